import { homedir } from 'node:os';
import { resolve } from 'node:path';
import type { SecretSpec } from '../../model/spec.ts';
import { byKey, compact, mapOf, record } from '../reader/map-shapes.ts';
import { convert, doc, forms, text } from '../reader/shapes.ts';
import { flag, matching, variableName } from './values.ts';

const source = convert(
  record(
    'a secret',
    {
      env: doc('The environment variable that holds the value.', variableName),
      // It need not exist yet: only a run reads it.
      file: doc('The file that holds the value. Its last line end is dropped.', text),
      rebuild: doc('With `false`, a new value does not rebuild states.', flag),
    },
    { exactlyOne: ['env', 'file'] },
  ),
  ({ env, file, rebuild }, at, context): SecretSpec | undefined => {
    if (env !== undefined) return compact({ env, rebuild });
    if (file === undefined) return undefined;
    return compact({ file: resolve(context.dirAt(at), file.replace(/^~(?=\/|$)/, homedir)), rebuild });
  },
);

const name = matching("a secret's name", /^[A-Za-z_]\w*$/, 'Use ASCII letters, digits and "_", as for a variable.');

export const secrets = convert(mapOf(name, forms({ map: source }), { extensions: true }), byKey);
