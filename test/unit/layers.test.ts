import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { checkLayers, LAYERS } from '../../scripts/layers.ts';
import { packagePath } from '../../src/util/package-root.ts';

function check(files) {
  const root = mkdtempSync(join(process.env.LABRIG_TEST_TMP, 'layers-'));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  }
  return checkLayers(root);
}

test('the source has no import that points up, and no cycle', () => {
  expect(checkLayers(packagePath('src'))).toEqual([]);
});

test.each([
  "import { x } from '../cli/b.ts';",
  "import type {\n  X,\n} from '../cli/b.ts';",
  "export * from '../cli/b.ts';",
  "const b = await import('../cli/b.ts');",
])('an upward import is found: %s', (text) => {
  expect(check({ 'util/a.ts': text, 'cli/b.ts': '' })).toEqual(['util/a.ts imports cli/b.ts, from a higher layer']);
});

test('cycles among files and among the folders of a layer are found, and so is an unknown layer', () => {
  expect(check({ 'lab/a.ts': "import './b.ts';", 'lab/b.ts': "import './a.ts';" })).toEqual([
    'an import cycle: lab/a.ts -> lab/b.ts -> lab/a.ts',
  ]);
  const folders = { 'lab/a.ts': "import './x/b.ts';", 'lab/x/b.ts': "import '../c.ts';", 'lab/c.ts': '' };
  expect(check(folders)).toEqual(['an import cycle: lab/* -> lab/x -> lab/*']);
  expect(check({ 'misc/a.ts': '' })).toEqual(['misc is not among the layers in scripts/layers.ts']);
});

test('the manual lists the layers in their order', () => {
  const rows = readFileSync(packagePath('docs', 'architecture.md'), 'utf8').matchAll(/^\| `src\/(\w+)` \|/gm);
  expect([...rows].map(([, layer]) => layer).reverse()).toEqual(LAYERS.slice(0, -1));
});
