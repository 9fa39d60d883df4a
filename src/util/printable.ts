/** Control characters, those that reorder text, and what XML cannot hold. Tab and line feed are not among them. */
const UNPRINTABLE = /[^\P{Cc}\t\n]|[\p{Cs}\u2028-\u202e\u2066-\u2069\ufffe\uffff]/gu;

/** Spells out whatever a terminal or a parser would act on, as `\x1b`. Keeps tabs and line ends. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character, offset: number) => {
    if (character === '\r' && (text[offset + 1] ?? '\n') === '\n') return '';
    const code = character.charCodeAt(0);
    return code < 256 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`;
  });
}

/** Like `printable`, for a place that holds one line. */
export function printableLine(text: string): string {
  return printable(text).replaceAll('\n', '\\n').replaceAll('\t', '    ');
}
