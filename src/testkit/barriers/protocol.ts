/** The barrier protocol: one request line, one answer line. docs/streams.md describes it. */
import { messageOf } from '../../util/errors.ts';
import { parseDuration } from '../../util/units.ts';
import { type Arrival, BarrierError, type BarrierErrorCode } from './hub.ts';

export const BARRIER_SOCKET = '/dev/labrig/barrier.sock';
export const MAX_LINE_BYTES = 4 * 1024 * 1024;

const WORDS: Record<BarrierErrorCode, string> = {
  ERR_LAB_BARRIER_TIMEOUT: 'TIMEOUT',
  ERR_LAB_BARRIER_BROKEN: 'BROKEN',
  ERR_LAB_BARRIER_USAGE: 'USAGE',
};

export type BarrierRequest = Omit<Arrival, 'party'> & { party?: string };

function encode(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what must not reach a line
  return text.replace(/[\x00-\x20%\x7f]/g, (character) => `%${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

function decode(field: string): string {
  return field.replace(/(?:%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

function usage(message: string): BarrierError {
  return new BarrierError('ERR_LAB_BARRIER_USAGE', message);
}

export function parseRequest(line: string): BarrierRequest {
  const [verb, name, count, ...options] = line.replace(/\r$/, '').split(' ').filter(Boolean);
  if (verb !== 'WAIT' || name === undefined || count === undefined) {
    throw usage('expected: WAIT NAME COUNT [timeout=DURATION] [party=NAME] [value=TEXT]');
  }
  if (!/^\d+$/.test(count)) throw usage(`a barrier's count is a whole number, not "${decode(count)}"`);
  const request: BarrierRequest = { name: decode(name), count: Number(count) };
  for (const option of options) {
    const [, key, text = ''] = /^(timeout|party|value)=(.*)$/s.exec(option) ?? [];
    if (key === 'party' || key === 'value') request[key] = decode(text);
    else if (key === 'timeout') request.timeoutMs = readTimeout(decode(text));
    else throw usage(`unknown field "${option}": the fields are timeout=, party= and value=`);
  }
  return request;
}

function readTimeout(text: string): number {
  try {
    return parseDuration(text);
  } catch {
    throw usage(`a barrier's time-out is a duration such as 30s or 500ms, not "${text}"`);
  }
}

/** Values that are not text, which only code can bring, go as JSON. */
export function formatValues(values: readonly unknown[]): string {
  const texts = values.map((value) => (typeof value === 'string' ? value : JSON.stringify(value)));
  return ['OK', ...texts.map((text) => `value=${encode(text)}`)].join(' ');
}

export function formatRefusal(error: unknown): string {
  const word = error instanceof BarrierError ? WORDS[error.code] : 'BROKEN';
  return `${word} ${messageOf(error).split(' ').map(encode).join(' ')}`;
}
