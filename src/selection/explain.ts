import { printable } from '../util/printable.ts';
import { describePosition } from '../util/problems.ts';
import type { Entry } from '../variants/dictionary.ts';
import type { Combination } from '../variants/evaluator.ts';

/** A traced combination's value for a key, then each line that set it, with the value after that line. */
export function explain({ name, shortname, entries }: Combination, key: string): string {
  const final = entries.find((entry) => entry.key.name === key);
  const history: Entry[] = [];
  for (let entry = final; entry; entry = entry.previous) history.push(entry);
  const title = [shortname || name, final ? `${key} = ${final.value}` : `${key} is not set`].filter(Boolean).join(': ');
  const lines = history.reverse().map(({ at, value }) => `  ${at ? describePosition(at) : '-p'}: ${value}\n`);
  return printable(`${title}\n${lines.join('')}`);
}
