import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';

const pages = readdirSync(packagePath('docs')).filter((name) => name.endsWith('.md'));
const prose = (file) => readFileSync(file, 'utf8').replace(/^```.*?^```/gms, '');

function anchorsOf(file) {
  const headings = [...prose(file).matchAll(/^#+ (.*)/gm)].map(([, text]) => text.toLowerCase());
  return headings.map((text) => text.replace(/[^\w -]/g, '').replaceAll(' ', '-'));
}

test('every link in the manual leads to a file, and to a heading in it', () => {
  const files = [packagePath('README.md'), ...pages.map((name) => packagePath('docs', name))];
  const broken = files.flatMap((file) =>
    [...prose(file).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(file), path) : file;
      return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : `${file}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test('the README lists every page', () => {
  const readme = prose(packagePath('README.md'));
  expect(pages.filter((name) => !readme.includes(`(docs/${name})`))).toEqual([]);
});
