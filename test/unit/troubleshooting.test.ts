import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';

const page = readFileSync(packagePath('docs', 'troubleshooting.md'), 'utf8');
const headings = [...page.matchAll(/^### (.*)/gm)].map(([, heading]) => heading);

/** The lines of src that are not comments. */
const code = readdirSync(packagePath('src'), { recursive: true, encoding: 'utf8' })
  .filter((name) => /\.tsx?$/.test(name))
  .flatMap((name) => readFileSync(packagePath('src', name), 'utf8').split('\n'))
  .filter((line) => !/^\s*(\/\/|\/?\*)/.test(line));

/** On the page, "…" stands for whatever the source puts between two fixed parts. */
function isInSource(message: string): boolean {
  const parts = message.split('…').map((part) => part.replace(/[.*+?^${}()|[\]\\]/g, '\\$&'));
  const pattern = new RegExp(parts.filter(Boolean).join('.+'));
  return code.some((line) => pattern.test(line));
}

test('every entry of the troubleshooting page is headed by a message that labrig prints', () => {
  expect(headings).not.toEqual([]);
  expect(headings.filter((heading) => !/^`.+`$/.test(heading) || !isInSource(heading.slice(1, -1)))).toEqual([]);
});

test('a message that labrig does not print is noticed', () => {
  expect(isInSource('waited … s in vain until …')).toBe(false);
});
