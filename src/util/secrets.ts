import { lineSplitter } from './lines.ts';

const MASK = '***';
/** A shorter piece of a secret gives little away, and is likely to be other text. */
const MIN_PIECE = 8;
/** What follows a text whose end was cut off, and what precedes one whose start was. */
const CUT_AFTER = /^(?:$|\r?\n|.?(?:…|\.\.\.))/;
const CUT_BEFORE = /^$|[\s…]/;

// These belong to the process on purpose: whatever prints or stores text can then mask it, wherever the text came from.
const values = new Set<string>();
const spellings = new Set<string>();

/** From now on, `mask` hides these. */
export function hideSecrets(secrets: Iterable<string>): void {
  for (const value of secrets) {
    values.add(value);
    for (const spelling of spellingsOf(value)) if (spelling.trim() !== '') spellings.add(spelling);
  }
}

/** For `hideSecrets` in a child process. */
export function hiddenSecrets(): string[] {
  return [...values];
}

/** A value as programs commonly print it. Logs hold it line by line, so each of its lines counts too. */
function spellingsOf(value: string): string[] {
  const lines = value.split('\n').map((line) => line.trim());
  const bytes = Buffer.from(value);
  // Within a longer text, as in HTTP's basic authentication, it may start at any of three alignments.
  const base64 = [0, 1, 2].map((skip) => bytes.toString('base64', skip, bytes.length - ((bytes.length - skip) % 3)));
  return [
    value,
    value.trim(),
    JSON.stringify(value).slice(1, -1),
    value.replaceAll('\\', '\\\\'),
    value.replaceAll("'", `'\\''`),
    encodeURIComponent(bytes.toString()),
    ...lines.filter((line) => line.length >= MIN_PIECE / 2),
    ...[bytes.toString('base64'), ...base64].filter((text) => text.length >= MIN_PIECE),
  ];
}

function* placesOf(text: string, part: string): Generator<number> {
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) yield at;
}

/** Where `secret` stands in `text`: whole, or as the piece that is left where a long text was shortened. */
function* spansOf(text: string, secret: string): Generator<[start: number, end: number]> {
  const head = secret.slice(0, MIN_PIECE);
  for (const start of placesOf(text, head)) {
    let end = start + head.length;
    while (end - start < secret.length && text[end] === secret[end - start]) end++;
    if (end - start === secret.length || CUT_AFTER.test(text.slice(end, end + 5))) yield [start, end];
  }
  if (secret === head) return;
  for (const tail of placesOf(text, secret.slice(-MIN_PIECE))) {
    const end = tail + MIN_PIECE;
    let start = tail;
    while (end - start < secret.length && text[start - 1] === secret[secret.length - (end - start) - 1]) start--;
    if (CUT_BEFORE.test(text[start - 1] ?? '')) yield [start, end];
  }
}

/** Puts `***` in place of every secret that this process knows. Give it whole lines. */
export function mask(text: string): string {
  if (spellings.size === 0) return text;
  const spans = [...spellings].flatMap((secret) => [...spansOf(text, secret)]).sort(([a], [b]) => a - b);
  let masked = '';
  let done = 0;
  for (const [start, end] of spans) {
    if (start > done || masked === '') masked += text.slice(done, start) + MASK;
    done = Math.max(done, end);
  }
  return masked + text.slice(done);
}

/** Masks every text in plain data, apart from what stands under the keys in `except`. */
export function maskData<T>(data: T, except: ReadonlySet<string>): T {
  if (spellings.size === 0 || data === null) return data;
  if (typeof data === 'string') return mask(data) as T;
  if (Array.isArray(data)) return data.map((item) => maskData(item, except)) as T;
  if (typeof data !== 'object') return data;
  const entries = Object.entries(data).map(([key, value]) => [key, except.has(key) ? value : maskData(value, except)]);
  return Object.fromEntries(entries) as T;
}

/** For an error that leaves labrig as an object, to be printed by someone else. */
export function maskError(error: unknown): unknown {
  for (let link = error; link instanceof Error && mask(link.message) !== link.message; link = link.cause) {
    link.stack = mask(link.stack ?? '');
    link.message = mask(link.message);
  }
  return error;
}

/** Masks a stream of text line by line. Without secrets, its bytes pass unchanged and at once. */
export async function* maskBytes(chunks: AsyncIterable<Buffer | string>): AsyncGenerator<Buffer | string> {
  if (spellings.size === 0) return yield* chunks;
  const done: string[] = [];
  const lines = lineSplitter((text) => done.push(`${mask(text)}\n`));
  for await (const chunk of chunks) {
    lines.write(chunk);
    yield* done.splice(0);
  }
  lines.flush();
  yield* done;
}
