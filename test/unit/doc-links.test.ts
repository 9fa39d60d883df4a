import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { mustRun } from '../support/cli.ts';
import { PAGES, proseOf } from '../support/doc-blocks.ts';

function anchorsOf(page: string): string[] {
  const headings = [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, text]) => text.toLowerCase());
  return headings.map((text) => text.replace(/[^\w -]/g, '').replaceAll(' ', '-'));
}

const leadsSomewhere = (path: string, anchor?: string): boolean =>
  existsSync(packagePath(path)) && (!anchor || anchorsOf(path).includes(anchor));

test('every link in the manual leads to a file, and to a heading in it', () => {
  const broken = PAGES.flatMap((page) =>
    [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) =>
      leadsSomewhere(path ? join(dirname(page), path) : page, anchor) ? [] : `${page}: ${link}`,
    ),
  );
  expect(broken).toEqual([]);
});

test('every page that a message or a comment names exists', async () => {
  const folders = ['src', 'python', 'scripts', 'labs', 'assets'];
  const found = await mustRun('grep', ['-rIoE', 'docs/[a-z0-9-]+\\.md(#[a-z0-9_-]+)?', ...folders], {
    cwd: packagePath(),
  });
  const broken = found
    .trim()
    .split('\n')
    .filter((line) => {
      const [, path = '', anchor] = line.split(/[:#]/);
      return !leadsSomewhere(path, anchor);
    });
  expect(broken).toEqual([]);
});

test('the README lists every page', () => {
  const readme = readFileSync(packagePath('README.md'), 'utf8');
  expect(PAGES.filter((page) => page !== 'README.md' && !readme.includes(`(${page})`))).toEqual([]);
});
