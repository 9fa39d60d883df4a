import { readdirSync, type Stats, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, resolve } from 'node:path';
import type { Command, Position } from '../../model/spec.ts';
import { codeOf, UsageError } from '../../util/errors.ts';
import { closest } from '../../util/problems.ts';
import { parseBoolean, parseDuration, parseInteger, parseSize } from '../../util/units.ts';
import type { Context, NameKind } from '../reader/context.ts';
import { isEmpty } from '../reader/nodes.ts';
import { convert, doc, forms, listOf, mismatch, named, type Shape, scalar, text, verbatim } from '../reader/shapes.ts';

export const flag = scalar('true or false', parseBoolean, {
  enum: [true, false, 'true', 'false', 'yes', 'no', 'on', 'off'],
});

export function integer(min: number, max?: number): Shape<number> {
  const schema = { type: ['integer', 'string'], pattern: '^\\d+$', minimum: min, maximum: max };
  return scalar('a whole number', (value) => parseInteger(value, min, max), schema);
}

export const port = integer(1, 65_535);

export function quantity(expects: string, parse: (text: string) => number): Shape<number> {
  return scalar(expects, parse, { type: ['string', 'number'], pattern: '^[\\d.]' });
}

export const description = doc('Text for the reader.', text);

export const duration = quantity('a duration', parseDuration);

export const timeout = convert(duration, (ms, at, context) =>
  ms > 0 ? ms : context.report(at, 'a time-out must be longer than 0'),
);

const MIN_SIZE_BYTES = 6 * 1024 * 1024;

export const size = quantity('a size', (value) => {
  const bytes = parseSize(value);
  if (bytes >= MIN_SIZE_BYTES) return bytes;
  const remedy = /\d$/.test(value) ? `A bare number is bytes. Did you mean "${value}M"?` : undefined;
  throw new UsageError(`"${value}" is less than the smallest size, 6M`, { remedy });
});

/** `isShellTest` tells a list that was meant as the shell's `[ -f file ]`. */
function commandShape(isShellTest: (words: string[]) => boolean, options: { filled: boolean }): Shape<Command> {
  const argv = convert(listOf(verbatim, options), (words, at, context) =>
    isShellTest(words)
      ? context.report(at, 'YAML reads [ … ] as a list of arguments', "Put quotes around the shell's [ … ].")
      : words,
  );
  const either = forms<Command>({
    text: { ...text, expects: 'a shell command' },
    list: { ...argv, expects: 'a list of arguments' },
  });
  return {
    ...either,
    read: (node, context) => (isEmpty(node) ? mismatch(node, either.expects, context) : either.read(node, context)),
  };
}

export const command = named('command', 'a command', () =>
  commandShape(([first = '']) => /^[-!]/.test(first), { filled: true }),
);

/** An image's entrypoint or command. It may be empty, or start with an option for the entrypoint. */
export const imageCommand = named('imageCommand', 'a command', () =>
  commandShape((words) => words.length === 1 && /^(-[a-z]|!) /.test(words[0] ?? ''), { filled: false }),
);

export function matching(what: string, pattern: RegExp, rule: string): Shape<string> {
  return scalar(what, (value) => {
    if (!pattern.test(value)) throw new UsageError(`"${value}" cannot be ${what}`, { remedy: rule });
    return value;
  });
}

export const machinePath = matching('a path in the machine', /^\/[^\0]*$/, 'Start it with "/".');

export const user = matching('a user', /^[^\s:]+(:[^\s:]+)?$/, 'Write it like nobody or 1000:1000.');

export const variableName = matching("a variable's name", /^[^\s=]+$/, 'It cannot hold spaces or "=".');

/** These names go into DNS, the DHCP server's configuration, image tags and the names of variables. */
export function declared(kind: NameKind): Shape<string> {
  const name =
    kind === 'state' || kind === 'volume'
      ? matching(`a ${kind}'s name`, /^\w[\w.-]{0,62}$/, 'Use up to 63 ASCII letters, digits, "_", "-" and ".".')
      : matching(
          `a ${kind}'s name`,
          /^[A-Za-z][\w-]{0,62}$/,
          'Start with a letter, and use up to 63 ASCII letters, digits, "_" and "-".',
        );
  return {
    ...name,
    read(node, context) {
      // Declared even when it is refused, or each use of it would be a mistake too.
      if (node.kind === 'text') context.declarations.push({ kind, name: node.text, at: node.at });
      return name.read(node, context);
    },
  };
}

export function reference(...kinds: NameKind[]): Shape<string> {
  return convert({ ...text, expects: `a ${kinds[0]}'s name` }, (name, at, context) => {
    context.references.push({ kinds, name, at });
    return name;
  });
}

export const machineOrRole = reference('machine', 'role');

function hintForMissing(typed: string, path: string): string {
  if (typed.includes('\\')) return 'Separate folders with "/".';
  try {
    const match = closest(basename(path), readdirSync(dirname(path)));
    if (match !== undefined) return `Did you mean "${typed.slice(0, typed.lastIndexOf(basename(path)))}${match}"?`;
  } catch {
    // The folder is missing too, which the full path shows.
  }
  return `Paths are relative to the file that holds them: this one is ${path}`;
}

type PathKind = 'file' | 'folder' | 'file or folder';

/** Gives the absolute path, if what it names is there. */
export function existing(
  kind: PathKind,
  typed: string,
  at: Position,
  context: Context,
  from = context.dirAt(at),
): string | undefined {
  const path = resolve(from, typed.replace(/^~(?=\/|$)/, homedir));
  let stats: Stats;
  try {
    stats = statSync(path);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') return context.report(at, `"${typed}" cannot be read (${codeOf(error)})`);
    return context.report(at, `there is no ${kind} "${typed}"`, hintForMissing(typed, path));
  }
  const fits = (stats.isFile() && kind !== 'folder') || (stats.isDirectory() && kind !== 'file');
  return fits ? path : context.report(at, `"${typed}" is not a ${kind}`);
}

export function pathTo(kind: PathKind): Shape<string> {
  return convert({ ...text, expects: `the path of a ${kind}` }, (typed, at, context) =>
    existing(kind, typed, at, context),
  );
}

export const file = pathTo('file');
