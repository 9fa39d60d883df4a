import type { YAMLError } from 'yaml';
import type { Position } from '../../model/spec.ts';
import type { Problem } from '../../util/problems.ts';

const TAB = { message: 'a tab is used to indent', hint: 'YAML indents with spaces only.' };

/** One for each run of lines that are indented with tabs. */
export function tabProblems(text: string, file: string): Problem[] {
  const columns = text.split('\n').map((line) => (/^ *\t\s*[^\s#]/.test(line) ? line.indexOf('\t') + 1 : 0));
  return columns.flatMap((column, index) =>
    column && !columns[index - 1] ? [{ at: { file, line: index + 1, column }, ...TAB }] : [],
  );
}

function explain(error: YAMLError, line: string, rest: string): Omit<Problem, 'at'> {
  if (error.code === 'TAB_AS_INDENT' || /^ *\t/.test(line)) return TAB;
  if (line.startsWith('```')) return { message: 'this is a Markdown fence, not YAML', hint: 'Remove the line.' };
  if (error.code === 'BAD_SCALAR_START') {
    const word = /^[^\s:,\]}]+/.exec(rest)?.[0] ?? rest;
    return { message: `text that starts with "${rest[0]}" needs quotes`, hint: `Write "${word}" with the quotes.` };
  }
  const message = `this is not valid YAML: ${error.message.replace(/^[A-Z](?![A-Z])/, (first) => first.toLowerCase())}`;
  if (error.code === 'BLOCK_AS_IMPLICIT_KEY') {
    return { message, hint: 'Put quotes around text that holds ": ", and indent keys of one map alike.' };
  }
  if (error.code === 'MULTILINE_IMPLICIT_KEY' || error.message.includes('followed by map values')) {
    return { message, hint: 'A key needs a colon and a space after it.' };
  }
  if (error.code === 'BAD_DQ_ESCAPE') return { message, hint: 'Use single quotes around text with backslashes.' };
  return { message };
}

/** Words the parser's errors for people, one for each line: the first of a line tends to cause the others. */
export function explainSyntaxErrors(
  errors: YAMLError[],
  text: string,
  locate: (offset: number) => Position,
): Problem[] {
  const lines = text.split('\n');
  const byLine = new Map<number, Problem>();
  for (const error of errors) {
    const at = locate(error.pos[0]);
    const line = lines[at.line - 1] ?? '';
    if (!byLine.has(at.line)) byLine.set(at.line, { at, ...explain(error, line, line.slice(at.column - 1)) });
  }
  return [...byLine.values()];
}
