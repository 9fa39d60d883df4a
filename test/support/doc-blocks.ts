import { readdirSync, readFileSync } from 'node:fs';
import { packagePath } from '../../src/util/package-root.ts';

export interface Block {
  page: string;
  /** Of its opening fence. */
  line: number;
  language: string;
  code: string;
}

/** The README and every page under docs/, as paths from the top of the project. */
export const PAGES = [
  'README.md',
  ...readdirSync(packagePath('docs'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

const FENCED = /^( *)(`{3,}|~{3,})(\S*)[^\n]*\n(.*?)^\1\2$/gms;

export function blocksIn(page: string): Block[] {
  const text = readFileSync(packagePath(page), 'utf8');
  return [...text.matchAll(FENCED)].map(({ 1: indent, 3: language = '', 4: code = '', index }) => ({
    page,
    line: text.slice(0, index).split('\n').length,
    language,
    code: code.replace(new RegExp(`^${indent}`, 'gm'), ''),
  }));
}

/** The code of the blocks in one language, on a page under docs/. */
export function examplesIn(name: string, language: string): string[] {
  return blocksIn(`docs/${name}`).flatMap((block) => (block.language === language ? block.code : []));
}

/** A page without its fenced blocks. */
export function proseOf(page: string): string {
  return readFileSync(packagePath(page), 'utf8').replace(FENCED, '');
}

/** A block without imports or exports is the body of a test, which may use `assert`, `t` and the `machines` named. */
export function asTestModule(code: string, machines: string[] = []): string {
  if (/^(import|export) /m.test(code)) return code;
  const imports = "import assert from 'node:assert/strict'; import type { TestContext } from 'labrig';";
  // All on the first line, so that errors keep their line numbers.
  return `${imports} export default async function (t: TestContext) { const { ${machines} } = t.machines; { ${code} } }`;
}
