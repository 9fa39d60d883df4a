// Compares labrig's reading of Cartesian configs with results recorded from avocado-vt's parser.
// The real configs are under the GPL, so FOLDER is not part of this project. It holds:
//   cases.jsonl    for each case an `id`, an `input` and the `files` that it includes, with the expected `dicts` or `error`
//   corpus.tar.gz  real configs
//   expected.tsv   for each of those: whether trailer.cfg is read after it, the count, and the SHA-256 of its
//                  JSON lines with sorted keys
//   trailer.cfg
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';

if (process.argv.length !== 3) {
  console.error('usage: node scripts/check-cartesian.mjs FOLDER');
  process.exit(2);
}
const folder = resolve(process.argv[2]);
const scratch = mkdtempSync(join(tmpdir(), 'labrig-cartesian-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

// In this process, because starting `lab list` for each of over a thousand files would take minutes.
const bundle = join(scratch, 'variants.mjs');
await build({
  stdin: {
    contents: ['cfg/read', 'expand', 'json-line', 'output-buffer']
      .map((name) => `export * from './${name}.ts';`)
      .join('\n'),
    resolveDir: join(import.meta.dirname, '../src/variants'),
  },
  outfile: bundle,
  bundle: true,
  format: 'esm',
  platform: 'node',
});
const { readConfig, expand, addJsonLine, OutputBuffer } = await import(pathToFileURL(bundle).href);

const rowsOf = (name) => readFileSync(join(folder, name), 'utf8').split('\n').filter(Boolean);

function canonical(dict) {
  return `${JSON.stringify(dict, Object.keys(dict).sort())}\n`;
}

function* canonicalLines(files) {
  const expansion = expand(readConfig(files));
  const output = new OutputBuffer();
  let listed = 0n;
  for (const combination of expansion) {
    listed++;
    addJsonLine(combination, output);
    yield canonical(JSON.parse(output.take().toString()));
  }
  if (listed !== expansion.count()) throw new Error(`listed ${listed}, but counted ${expansion.count()}`);
}

function checkCase({ id, input, files = {}, dicts, error: mustFail }) {
  const root = join(scratch, 'cases', id);
  for (const [path, text] of Object.entries({ ...files, 'main.cfg': input })) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  let actual;
  try {
    actual = [...canonicalLines([join(root, 'main.cfg')])].join('');
  } catch (error) {
    if (mustFail && error.problems?.[0].at.line > 0) return;
    throw error;
  }
  const expected = mustFail ? 'an error\n' : dicts.map(canonical).join('');
  if (actual !== expected) throw new Error(`expected\n${expected}but got\n${actual}`);
}

function checkFile([file, trailer, expectedCount, expectedHash]) {
  const files = [join(scratch, file), ...(trailer === 'yes' ? [join(folder, 'trailer.cfg')] : [])];
  const hash = createHash('sha256');
  let count = 0;
  for (const line of canonicalLines(files)) {
    count++;
    hash.update(line);
  }
  if (count !== Number(expectedCount)) throw new Error(`expected ${expectedCount} variants, but got ${count}`);
  if (hash.digest('hex') !== expectedHash) throw new Error('the count is right, but the contents differ');
}

function checkAll(what, items, check, nameOf) {
  let matched = 0;
  for (const item of items) {
    try {
      check(item);
      matched++;
    } catch (error) {
      console.error(`${nameOf(item)}: ${error.message}`);
    }
  }
  console.log(`${matched} of ${items.length} ${what} match`);
  if (matched === 0 || matched < items.length) process.exitCode = 1;
}

const cases = rowsOf('cases.jsonl').map((row) => JSON.parse(row));
checkAll('cases', cases, checkCase, ({ id }) => `case ${id}`);

execFileSync('tar', ['-xzf', join(folder, 'corpus.tar.gz'), '-C', scratch]);
const [, ...expectations] = rowsOf('expected.tsv').map((row) => row.split('\t'));
checkAll('real configs', expectations, checkFile, ([file, trailer]) => `${file} (trailer: ${trailer})`);
