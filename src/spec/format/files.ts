import { statSync } from 'node:fs';
import { posix } from 'node:path';
import type { FileSpec } from '../../model/program.ts';
import { mapOf, record } from '../reader/map-shapes.ts';
import { convert, doc, forms, named, oneOrMore, verbatim } from '../reader/shapes.ts';
import { flag, machinePath, matching, pathTo, user } from './values.ts';

type Details = Omit<FileSpec, 'path'>;

const source = pathTo('file or folder');

const mode = convert(matching('a mode', /^(0o?)?[0-7]{3,4}$/, 'Write it in octal, like 644.'), (digits) =>
  Number.parseInt(digits.replace('o', ''), 8),
);

const innerPath = convert(
  matching('a path inside the folder', /^(?!\/|\.\/?$)(?!(.*\/)?\.\.(\/|$))/s, 'Write it like node_modules.'),
  (path) => posix.normalize(path).replace(/\/$/, ''),
);

const details = record(
  'a file',
  {
    from: doc('A file or folder on your host. With neither `from` nor `content`, an empty folder is made.', source),
    content: doc('The text of a file.', verbatim),
    mode: doc('The mode of the file or folder itself, in octal. Default: that of the source.', mode),
    owner: doc("`user` or `user:group`, for everything at the path. Default: the machine's user.", user),
    replace: doc('With `true`, what the image has in the folder is removed first, apart from volumes.', flag),
    except: doc('Paths inside the folder that are neither copied nor removed.', oneOrMore(innerPath)),
  },
  { atMostOne: ['from', 'content'] },
);

export const files = named('files', 'a map', () =>
  convert(
    mapOf(machinePath, forms<Details>({ map: details, text: convert(source, (from) => ({ from })) })),
    (entries, _at, context) =>
      entries
        .map(({ key, value, at }): FileSpec => {
          const path = posix.resolve('/', key);
          const isFile = value.content !== undefined || (value.from !== undefined && statSync(value.from).isFile());
          if (/^\/(proc|sys|\.labrig)(\/|$)/.test(path)) context.report(at, `no file can be put at ${path}`);
          else if (path === '/' && value.replace) context.report(at, 'the root folder cannot be replaced');
          else if (isFile && key.endsWith('/'))
            context.report(at, `"${key}" is a folder, and its source is a file`, "Add the file's name to it.");
          else if (isFile && value.except) context.report(at, '"except" is for a folder, and this is a file');
          return { path, ...value };
        })
        .sort((a, b) => (a.path < b.path ? -1 : 1)),
  ),
);
