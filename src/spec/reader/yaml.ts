import { closeSync, openSync, readSync } from 'node:fs';
import { Composer, Lexer, LineCounter, type ParsedNode, Parser, type YAMLError } from 'yaml';
import type { Position } from '../../model/spec.ts';
import { decodeText } from '../../util/decode-text.ts';
import { codeOf, messageOf } from '../../util/errors.ts';
import { SpecError, stopAt } from '../../util/problems.ts';
import { LIMITS, type Node, type Reading } from './nodes.ts';
import { explainSyntaxErrors, tabProblems } from './yaml-errors.ts';
import { Converter, isBlank, TOO_DEEP } from './yaml-nodes.ts';

const TAB_WIDTHS = [2, 4, 8];

interface Parsed {
  text: string;
  roots: (ParsedNode | null)[];
  errors: YAMLError[];
  locate(offset: number): Position;
}

/** Reads no more than the limit, so that a disk image or an endless device is refused at once. */
function readBounded(file: string): Buffer {
  const buffer = Buffer.allocUnsafe(LIMITS.fileBytes + 1);
  let length = 0;
  try {
    const descriptor = openSync(file, 'r');
    try {
      for (let got = 1; got > 0 && length < buffer.length; length += got) {
        got = readSync(descriptor, buffer, length, buffer.length - length, null);
      }
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    const cause = codeOf(error) === 'EACCES' ? 'permission denied' : messageOf(error);
    stopAt({ file, line: 0, column: 0 }, `cannot be read: ${cause}`);
  }
  if (length > LIMITS.fileBytes) stopAt({ file, line: 0, column: 0 }, 'the file is larger than the limit of 1 MiB');
  return buffer.subarray(0, length);
}

/** Throws a SpecError when the file is not YAML; lesser mistakes go to `reading`. */
export function readYamlFile(file: string, reading: Reading): Node {
  const { text, invalidAt } = decodeText(readBounded(file));
  if (text.includes('\0')) stopAt({ file, line: 0, column: 0 }, 'this is not a text file');
  if (invalidAt !== undefined) {
    const before = text.slice(0, invalidAt).split('\n');
    const at = { file, line: before.length, column: (before.at(-1)?.length ?? 0) + 1 };
    stopAt(at, 'this character is not UTF-8', 'Save the file as UTF-8.');
  }
  return parseYaml(text, file, reading);
}

function parse(text: string, file: string): Parsed {
  const lines = new LineCounter();
  const locate = (offset: number): Position => {
    const { line, col } = lines.linePos(offset);
    return { file, line: Math.max(line, 1), column: Math.max(col, 1) };
  };
  const parser = new Parser(lines.addNewLine);
  // Depth is checked while parsing, because composing recurses.
  const tokens = function* () {
    lines.addNewLine(0);
    for (const lexeme of new Lexer().lex(text)) {
      yield* parser.next(lexeme);
      if (parser.stack.length > LIMITS.depth + 2) stopAt(locate(parser.offset), TOO_DEEP);
    }
    yield* parser.end();
  };
  // The library's check for repeated keys takes quadratic time.
  const documents = [...new Composer({ schema: 'failsafe', uniqueKeys: false }).compose(tokens(), true, text.length)];
  const roots = documents.map(({ contents }) => contents).filter((root) => !isBlank(root));
  return { text, roots, errors: documents.flatMap(({ errors }) => errors), locate };
}

/** After an unquoted `@label` the tree is still the one that was meant. After other errors it is not. */
const isSound = ({ errors }: Parsed): boolean => errors.every(({ code }) => code === 'BAD_SCALAR_START');

/** The file as its author saw it, so that tabs do not hide its other mistakes. */
function withoutTabs(text: string, file: string): Parsed | undefined {
  for (const width of TAB_WIDTHS) {
    const parsed = parse(
      text.replace(/^[ \t]+/gm, (indent) => indent.replaceAll('\t', ' '.repeat(width))),
      file,
    );
    if (isSound(parsed)) return parsed;
  }
  return undefined;
}

export function parseYaml(text: string, file: string, reading: Reading): Node {
  let parsed = parse(text, file);
  const tabs = isSound(parsed) ? [] : tabProblems(text, file);
  const mended = tabs.length > 0 ? withoutTabs(text, file) : undefined;
  parsed = mended ?? parsed;
  for (const problem of [...(mended ? tabs : []), ...explainSyntaxErrors(parsed.errors, parsed.text, parsed.locate)]) {
    reading.problems.push(problem);
  }
  if (!isSound(parsed)) throw new SpecError(reading.problems);
  const {
    roots: [first = null, second],
    locate,
  } = parsed;
  if (second) stopAt(locate(second.range[0]), 'a second YAML document starts here', 'Remove the "---" line above it.');
  return new Converter(locate, reading).convert(first, locate(0), 0);
}
