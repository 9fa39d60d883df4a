import { readFileSync, statSync } from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import { distance } from 'fastest-levenshtein';
import type { Position } from '../model/spec.ts';
import { decodeText } from './decode-text.ts';
import { UsageError } from './errors.ts';
import { printable } from './printable.ts';

/** A mistake in a file. With `line` 0 it has no line, and `file` says where it is. */
export interface Problem {
  at: Position;
  message: string;
  hint?: string | undefined;
}

const MAX_PROBLEMS_SHOWN = 50;
const MAX_EXCERPT_COLUMNS = 120;
const MAX_MESSAGE_LENGTH = 1000;

/** Every mistake found in a file, each shown with its line. */
export class SpecError extends UsageError {
  /** In the order of the file, each once. */
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    const ordered = inFileOrder(problems);
    super(describeAll(ordered));
    this.name = 'SpecError';
    this.problems = ordered;
  }
}

/** For a mistake after which reading on would make no sense. */
export function stopAt(at: Position, message: string, hint?: string): never {
  throw new SpecError([{ at, message, hint }]);
}

/** The known word that `word` is most likely a slip for. */
export function closest(word: string, known: Iterable<string>): string | undefined {
  const fold = (text: string): string => text.toLowerCase().replace(/[-_\s]/g, '');
  const letters = (text: string): string => [...text].sort().join('');
  const typed = fold(word.slice(0, 100));
  let best: string | undefined;
  let bestScore = Math.max(1, Math.floor(typed.length / 3)) + 0.5;
  for (const candidate of known) {
    const folded = fold(candidate);
    const edits = distance(typed, folded);
    const swapped = edits === 2 && letters(typed) === letters(folded);
    const shortened =
      Math.min(typed.length, folded.length) >= 3 && (folded.startsWith(typed) || typed.startsWith(folded));
    const score = Math.min(edits, swapped ? 1 : edits, shortened ? 1.4 : edits);
    if (score < bestScore) [best, bestScore] = [candidate, score];
  }
  return best;
}

/** A hint for an unknown word, as a sentence: the closest known one, or else what there is to choose from. */
export function suggest(word: string, known: Iterable<string>): string | undefined {
  const words = [...new Set(known)];
  const match = closest(word, words);
  if (match !== undefined) return `Did you mean "${match}"?`;
  if (words.length === 0) return undefined;
  return `Choose from: ${words.slice(0, 30).join(', ')}${words.length > 30 ? ', …' : '.'}`;
}

/** A path as short as it can be said from the working directory. */
export function shortPath(path: string): string {
  const inside = isAbsolute(path) ? relative(process.cwd(), path) : path;
  return inside.startsWith('..') ? path : inside || '.';
}

/** `file:line:column`, which editors and terminals turn into a link. */
export function describePosition({ file, line, column }: Position): string {
  return line > 0 ? `${shortPath(file)}:${line}:${column}` : shortPath(file);
}

function inFileOrder(problems: readonly Problem[]): Problem[] {
  const files = [...new Set(problems.map(({ at }) => at.file))];
  const unique = new Map(problems.map((one) => [`${one.at.file}:${one.at.line}:${one.at.column}:${one.message}`, one]));
  return [...unique.values()].sort(
    ({ at: a }, { at: b }) => files.indexOf(a.file) - files.indexOf(b.file) || a.line - b.line || a.column - b.column,
  );
}

function linesOf(file: string): string[] {
  try {
    // Reading a pipe a second time would wait for ever.
    return statSync(file).isFile() ? decodeText(readFileSync(file)).text.split('\n') : [];
  } catch {
    return [];
  }
}

/** A password in a lab file is a mistake, and so its line is shown, often in the log of a CI job. */
function withoutPasswords(line: string): string {
  const mask = (secret: string): string => '*'.repeat(secret.length);
  return line
    .replace(/(?<=\bpassword: )("[^"]*"|'[^']*'|[^,}]+)/g, mask)
    .replace(/(?<=:\/\/[\w.-]{0,64}:)\S{1,200}(?=@)/g, mask);
}

function excerpt(text: string, { line, column }: Position): string[] {
  const source = withoutPasswords(text.slice(0, column + 4 * MAX_EXCERPT_COLUMNS));
  const start = column > MAX_EXCERPT_COLUMNS ? column - MAX_EXCERPT_COLUMNS / 2 : 0;
  const show = (end: number): string => printable(source.slice(start, end)).replaceAll('\t', '→');
  const gutter = ' '.repeat(String(line).length);
  const indent = ' '.repeat([...show(Math.max(column - 1, 0))].length);
  return [`  ${line} | ${show(start + MAX_EXCERPT_COLUMNS)}`, `  ${gutter} | ${indent}^`];
}

/** Text pasted from a web page or a chat brings characters that look like a space, or like nothing. */
function invisibleIn(line: string): string[] {
  const found = /[\u00a0\u2000-\u200b\u202f\u2060\u3000\ufeff]/.exec(line);
  if (!found) return [];
  const code = found[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  return [`  Column ${found.index + 1} holds the special space U+${code}, which YAML reads as a letter. Retype it.`];
}

function describeAll(problems: readonly Problem[]): string {
  const sources = new Map<string, string[]>();
  const blocks = problems.slice(0, MAX_PROBLEMS_SHOWN).map(({ at, message, hint }) => {
    if (at.line > 0 && !sources.has(at.file)) sources.set(at.file, linesOf(at.file));
    const source = sources.get(at.file)?.[at.line - 1];
    return [
      printable(`${describePosition(at)}: ${message.slice(0, MAX_MESSAGE_LENGTH)}`),
      ...(source === undefined ? [] : [...excerpt(source, at), ...invisibleIn(source)]),
      ...(hint === undefined ? [] : [`  ${printable(hint.slice(0, MAX_MESSAGE_LENGTH))}`]),
    ].join('\n');
  });
  if (problems.length > MAX_PROBLEMS_SHOWN)
    blocks.push(`${problems.length} problems; the first ${MAX_PROBLEMS_SHOWN} are shown.`);
  else if (problems.length > 1) blocks.push(`${problems.length} problems.`);
  return blocks.join('\n\n');
}
