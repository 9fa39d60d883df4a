export interface Instruction {
  /** In capitals. */
  keyword: string;
  /** Those before the first other word, such as `--from=build`. */
  flags: string[];
  words: string[];
  hasHereDocument: boolean;
}

const DIRECTIVE = /^[ \t]*#[ \t]*(syntax|escape|check)[ \t]*=[ \t]*(.+?)\s*$/i;
const COMMENT_OR_BLANK = /^\s*(#|$)/;
/** Quoted text and arithmetic are matched only to be passed over. */
const HERE_DOCUMENT = /\$\(\(.*?\)\)|"(?:\\.|[^"\\])*"|'[^']*'|\\.|(?<=\s)\d*<<(-?)(\s*)([^\s<]+)/g;

const linesOf = (text: string): string[] => text.replace(/^\uFEFF/, '').split('\n');

/** Directives count only in the lines that the file starts with. */
function directivesIn(lines: readonly string[]): [name: string, value: string][] {
  const end = lines.findIndex((line) => !DIRECTIVE.test(line));
  return lines.slice(0, end < 0 ? undefined : end).map((line) => {
    const [, name = '', value = ''] = DIRECTIVE.exec(line) ?? [];
    return [name.toLowerCase(), value];
  });
}

/** Splits a Dockerfile into its directives and instructions. What is wrong in it is left for the engine to say. */
export function parseDockerfile(text: string): { directives: Map<string, string>; instructions: Instruction[] } {
  const lines = linesOf(text).map((line) => line.replace(/\r$/, ''));
  const directives = new Map(directivesIn(lines));
  const continued = directives.get('escape') === '`' ? /`[ \t]*$/ : /\\[ \t]*$/;
  const instructions: Instruction[] = [];
  let start = '';
  for (let index = 0; index < lines.length; index++) {
    const line = lines[index] ?? '';
    if (COMMENT_OR_BLANK.test(line)) continue;
    start += line.replace(continued, '');
    if (continued.test(line) && index + 1 < lines.length) continue;
    const end = endOfHereDocuments(start, lines, index);
    instructions.push(instructionOf(start, end !== undefined));
    [start, index] = ['', end ?? index];
  }
  return { directives, instructions };
}

function instructionOf(line: string, hasHereDocument: boolean): Instruction {
  const [keyword = '', ...words] = line.trim().split(/\s+/);
  const flags: string[] = [];
  while (words[0]?.startsWith('--')) flags.push(...words.splice(0, 1));
  return { keyword: keyword.toUpperCase(), flags, words, hasHereDocument };
}

/** The last line of the here-documents of the instruction that ends at `index`, if it has any. */
function endOfHereDocuments(instruction: string, lines: readonly string[], index: number): number | undefined {
  if (!/^\s*(onbuild\s+)?(run|copy|add)\s/i.test(instruction)) return undefined;
  let end: number | undefined;
  for (const [, stripsTabs, space, word] of instruction.matchAll(HERE_DOCUMENT)) {
    if (word === undefined) continue;
    const name = word.replace(/["'\\]/g, '');
    const after = end ?? index;
    const last = lines.findIndex((line, at) => at > after && (stripsTabs ? line.replace(/^\t+/, '') : line) === name);
    // `a << b` may be a shift, unless a line ends it.
    if (last >= 0 || !space) end = Math.max(last, after);
  }
  return end;
}

/** The same Dockerfile for the engine's own frontend. Its instructions keep their line numbers. */
export function withoutSyntaxDirective(text: string): string {
  const lines = linesOf(text);
  const directives = directivesIn(lines);
  const kept = lines.slice(0, directives.length).filter((_, index) => directives[index]?.[0] !== 'syntax');
  const blanks = Array<string>(directives.length - kept.length).fill('');
  return [...kept, ...blanks, ...lines.slice(directives.length)].join('\n');
}
