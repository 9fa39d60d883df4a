import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SpecError } from '../../../src/util/problems.ts';
import { expand } from '../../../src/variants/expand.ts';
import type { Statement } from '../../../src/variants/tree.ts';
import { expandNaively } from './naive.ts';
import { dictOf, dictsOf, namesOf, treeOf } from './support.ts';

const seed = Number(process.env.PROPERTY_SEED ?? 20_240_229);
const scale = Number(process.env.PROPERTY_SCALE ?? 1);
const MAX_NAIVE_COMBINATIONS = 500;

const joined = (item: fc.Arbitrary<string>, separator: string, maxLength: number) =>
  fc.array(item, { minLength: 1, maxLength }).map((items) => items.join(separator));
const spliced = (...parts: (fc.Arbitrary<string> | string)[]) =>
  fc.tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part))).map((all) => all.join(''));
const indented = (block: fc.Arbitrary<string>) => block.map((text) => text.replace(/^(?=.)/gm, '  '));

// Few labels, so that they repeat and filters often match in part.
const label = fc.constantFrom('a', 'b', 'c', 'd');
const word = fc.oneof({ arbitrary: label, weight: 6 }, { arbitrary: spliced('(n=', label, ')'), weight: 1 });
const filter = joined(joined(joined(word, '.', 2), '..', 2), ', ', 3);
const key = fc.constantFrom('k', 'k2', 'm');
const value = joined(fc.constantFrom('x', 'y', '${k}', '${m}', '${n}'), '', 2);
const simpleLine = fc.oneof(
  spliced(key, fc.constantFrom(' = ', ' += ', ' <= ', ' ~= '), value, '\n'),
  spliced(fc.constantFrom('k.*', 'm'), fc.constantFrom(' ?= ', ' ?+= ', ' ?<= '), value, '\n'),
  spliced('del ', key, '\n'),
  spliced(fc.constantFrom('only ', 'no '), filter, '\n'),
);

function block(depth: number, allowAxes = true): fc.Arbitrary<string> {
  if (depth === 0) return fc.option(simpleLine, { nil: '', freq: 2 });
  const condition = spliced(fc.constantFrom('', '!'), filter, ':\n', indented(block(depth - 1, false)));
  if (!allowAxes) return joined(fc.oneof(simpleLine, condition), '', 2);
  const header = spliced(
    fc.constantFrom('- ', '- @'),
    joined(label, '.', 2),
    fc.constantFrom(':\n', ':\n', ': p q.r\n'),
  );
  const variants = joined(spliced(header, indented(block(depth - 1))), '', 3);
  const axis = spliced(fc.constantFrom('variants:\n', 'variants n:\n'), indented(variants));
  return fc.array(fc.oneof(simpleLine, condition, axis, axis), { maxLength: depth + 2 }).map((all) => all.join(''));
}

function unfilteredSize(body: readonly Statement[]): number {
  const sizes = body.map((s) => (s.kind === 'axis' ? s.variants.reduce((n, v) => n + unfilteredSize(v.body), 0) : 1));
  return sizes.reduce((product, size) => product * size, 1);
}

const config = block(2).filter((text) => unfilteredSize(treeOf(text).body) <= MAX_NAIVE_COMBINATIONS);

test('pruning gives what filtering every combination gives, and counts it', () => {
  let partlyFiltered = 0;
  const agrees = (text: string) => {
    const tree = treeOf(text);
    const expected = expandNaively(tree.body);
    expect(dictsOf(text)).toEqual(expected);
    expect(expand(tree).count()).toBe(BigInt(expected.length));
    if (expected.length > 0 && expected.length < unfilteredSize(tree.body)) partlyFiltered++;
  };
  fc.assert(fc.property(config, agrees), { seed, numRuns: 1500 * scale });
  expect(partlyFiltered).toBeGreaterThan(200);
});

test('an exact name keeps, or drops, just the combinations that have it', () => {
  const splits = (text: string, pick: number, form: 'name' | 'shortname') => {
    const all = dictsOf(text);
    const wanted = String(all[pick % all.length]?.[form]);
    const has = (dict: (typeof all)[number]) => dict.name === wanted || dict.shortname === wanted;
    expect(dictsOf(text, { only: [wanted] })).toEqual(all.filter(has));
    expect(dictsOf(text, { no: [wanted] })).toEqual(all.filter((dict) => !has(dict)));
  };
  fc.assert(fc.property(config, fc.nat(), fc.constantFrom('name', 'shortname'), splits), {
    seed,
    numRuns: 300 * scale,
  });
});

test('a join has one result for each pair of what its terms keep', () => {
  const multiplies = (text: string, left: string, right: string) => {
    const [lefts = 0, rights = 0] = [left, right].map((term) => namesOf(`${text}only ${term}`).length);
    const expansion = expand(treeOf(`${text}join ${left} ${right}`));
    expect(expansion.count()).toBe(BigInt(lefts * rights));
    if (lefts * rights < MAX_NAIVE_COMBINATIONS) expect([...expansion]).toHaveLength(lefts * rights);
  };
  fc.assert(fc.property(config, label, label, multiplies), { seed, numRuns: 200 * scale });
});

test('any text gives a result or a located error', () => {
  const fragment = fc.constantFrom(
    ...'variants:|variants |- |only |no |join |suffix |del |include |main.cfg|other.cfg|default|_max|_fixed'.split('|'),
    ...['\n', '\n', '\n  ', '\n    ', '\r', '\t', '\f', '${', '?=', '+=', '__proto__', 'name', '1G', '\ud800', '\0'],
    ...'ab1:=.,!@#()[]{}*+|\\"\' ',
  );
  const soup = fc.array(fragment, { maxLength: 40, size: 'max' }).map((parts) => parts.join(''));
  const damaged = fc
    .tuple(config, fc.nat(), fc.nat(5), joined(fragment, '', 3))
    .map(
      ([text, at, cut, insert]) =>
        text.slice(0, at % (text.length + 1)) + insert + text.slice((at % (text.length + 1)) + cut),
    );
  const outcomes = { results: 0, errors: 0 };
  const ends = (text: string) => {
    try {
      let listed = 0;
      for (const combination of expand(treeOf(text, { 'other.cfg': 'k = 1\nsuffix _o' }))) {
        expect(dictOf(combination).name).toBe(combination.name);
        if (++listed === 50) break;
      }
      outcomes.results++;
    } catch (error) {
      if (!(error instanceof SpecError)) throw error;
      expect(error.problems[0]?.at.line).toBeGreaterThan(0);
      expect(error.problems[0]?.at.line).toBeLessThanOrEqual(text.split(/[\r\n]/).length);
      outcomes.errors++;
    }
  };
  fc.assert(fc.property(fc.oneof(soup, damaged, fc.string({ unit: 'binary' })), ends), { seed, numRuns: 4000 * scale });
  expect(Math.min(outcomes.results, outcomes.errors)).toBeGreaterThan(400);
});
