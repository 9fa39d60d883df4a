import { readFileSync } from 'node:fs';
import { isAbsolute, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect, types } from 'node:util';
import type { Failure, Outcome } from '../../model/events.ts';
import { codeOf } from '../../util/errors.ts';
import { packagePath } from '../../util/package-root.ts';
import { Verdict } from './verdict.ts';

const MAX_REASON_CHARS = 16 * 1024;
const SOURCE_CONTEXT_LINES = 2;

/** What a thrown value means for a test. */
export function outcomeOf(error: unknown): Outcome {
  if (error instanceof Verdict) {
    const outcome = { status: error.status, reason: shorten(error.message) };
    if (error.status !== 'FAIL' && error.status !== 'ERROR') return outcome;
    return { ...outcome, failure: error.options.failure ?? failureOf(error, error.options.at) };
  }
  if (!(error instanceof Error || types.isNativeError(error))) {
    const reason = `the test threw ${inspect(error)}`;
    return { status: 'ERROR', reason: shorten(reason), failure: { type: typeof error } };
  }
  const failure = failureOf(error);
  return { status: isAssertion(error) ? 'FAIL' : 'ERROR', reason: shorten(reasonOf(error, failure)), failure };
}

/** Those of node:assert, chai, vitest and Python go by name; Jest's `expect` attaches its matcher's result. */
function isAssertion(error: Error): boolean {
  return error.name === 'AssertionError' || codeOf(error) === 'ERR_ASSERTION' || 'matcherResult' in error;
}

function reasonOf(error: Error, { source }: Failure): string {
  const message = String(error.message).trimEnd() || error.name;
  // node:assert quotes the expression by reading the running file, and a bundle is no file.
  if (source && /^\S+ == true$/.test(message) && isAssertion(error))
    return `not true: ${source.lines[source.line - source.firstLine]?.trim()}`;
  const { cause } = error;
  return cause instanceof Error && !message.includes(cause.message) ? `${message}: ${cause.message}` : message;
}

export function shorten(text: string): string {
  if (text.length <= MAX_REASON_CHARS) return text;
  const half = MAX_REASON_CHARS / 2;
  return `${text.slice(0, half)}\n[${text.length - MAX_REASON_CHARS} characters left out]\n${text.slice(-half)}`;
}

function failureOf(error: Error, at?: { file: string; line: number }): Failure {
  if (at) {
    const source = sourceAround(at);
    return { type: error.name, ...(source && { source }) };
  }
  const frames = userFrames(error);
  const source = frames
    .map(placeOf)
    .map((place) => place && !place.file.includes(`${sep}node_modules${sep}`) && sourceAround(place))
    .find(Boolean);
  return { type: error.name, ...(frames.length > 0 && { stack: frames.join('\n') }), ...(source && { source }) };
}

/** The `at …` lines of a stack. Those that are part of the message, such as a command's output, do not count. */
export function framesOf(error: Error): string[] {
  const stack = String(error.stack ?? '');
  const start = error.message ? stack.indexOf(error.message) : -1;
  const lines = stack.slice(start < 0 ? 0 : start + error.message.length).split('\n');
  return lines.filter((line) => /^\s+at /.test(line));
}

function userFrames(error: Error): string[] {
  const ours = [packagePath('dist') + sep, packagePath('src') + sep, 'labrig:', 'labrig-bundle-', 'data:'];
  return framesOf(error)
    .map((frame) => frame.replace(/file:\/\/\/[^)]*/, (url) => fileURLToPath(url)))
    .filter((frame) => /:\d+\)?$/.test(frame) && !/[ (]node:/.test(frame))
    .filter((frame) => !ours.some((place) => frame.includes(place)));
}

function placeOf(frame: string): { file: string; line: number } | undefined {
  const [, file, line] = /^\s+at (?:async )?(?:[^/]*? \()?(.+?):(\d+)(?::\d+)?\)?$/.exec(frame) ?? [];
  return file && isAbsolute(file) ? { file, line: Number(line) } : undefined;
}

function sourceAround({ file, line }: { file: string; line: number }): Failure['source'] {
  try {
    const firstLine = Math.max(1, line - SOURCE_CONTEXT_LINES);
    const all = readFileSync(file, 'utf8').trimEnd().split(/\r?\n/);
    const lines = all.slice(firstLine - 1, line + SOURCE_CONTEXT_LINES).map((text) => text.slice(0, 300));
    return line <= all.length ? { file, line, firstLine, lines } : undefined;
  } catch {
    return undefined;
  }
}
