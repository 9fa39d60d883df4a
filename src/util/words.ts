import { printable } from './printable.ts';

/** For the text and attributes of XML and HTML. */
export function escapeMarkup(text: string): string {
  return printable(text).replace(/[&<>"']/g, (character) => ENTITIES[character] ?? character);
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

export function firstLine(text: string): string {
  return text.trimStart().split('\n', 1)[0] ?? '';
}

/** The first line of a message. Where that only leads up to a program's output, the last line of the output too. */
export function headline(text: string): string {
  const [first = '', ...rest] = text.trim().split('\n');
  return first.endsWith(':') && rest.length > 0 ? `${first} ${rest.at(-1)?.trim()}` : first;
}

export function shorten(text: string, maxLength: number): string {
  return text.length > maxLength ? `${text.slice(0, maxLength - 1)}…` : text;
}

/** A copy that does not keep alive the larger string that `text` may be a slice of. */
export function detached(text: string): string {
  return Buffer.from(text).toString();
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatDuration(ms: number): string {
  if (ms < 999.5) return `${Math.max(0, Math.round(ms))}ms`;
  if (ms < 59_950) return `${(ms / 1000).toFixed(1)}s`;
  const seconds = Math.round(ms / 1000);
  const twoDigits = (value: number): string => String(value % 60).padStart(2, '0');
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes}m${twoDigits(seconds)}s` : `${Math.floor(minutes / 60)}h${twoDigits(minutes)}m`;
}

export function formatSize(bytes: number): string {
  const power = Math.max(0, Math.min(Math.floor(Math.log2(bytes) / 10), 4));
  const value = bytes / 1024 ** power;
  return `${value.toFixed(power > 0 && value < 10 ? 1 : 0)}${'BKMGT'[power]}`;
}

/** A round-trip time in milliseconds, in about four characters and without its unit. */
export function formatRtt(ms: number): string {
  return ms.toFixed(ms < 9.995 ? 2 : ms < 99.95 ? 1 : 0);
}

export function shellWord(word: string): string {
  // zsh expands a word that starts with `=`.
  return /^(?!=)[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** A state's name with what sets it apart from its namesakes. */
export function withVariant(name: string, variant: string | undefined): string {
  return variant ? `${name} [${variant}]` : name;
}
