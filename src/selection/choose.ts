import { UsageError } from '../util/errors.ts';
import { closest } from '../util/problems.ts';
import { type Expansion, expand, type Restriction } from '../variants/expand.ts';
import { parseFilter } from '../variants/filter.ts';
import { statementsIn, type Tree } from '../variants/tree.ts';
import type { Selection } from './params.ts';
import type { Suite } from './suite.ts';
import type { Warnings } from './warnings.ts';

type Source = Pick<Suite, 'tree' | 'listed'>;

/** Applies `--only`, `--no` and `-p`, and warns of what they and the files get wrong. */
export function choose(source: Source, selection: Selection, warnings: Warnings, { tracing = false } = {}): Expansion {
  const only = selection.only.map((text) => restrictionOf(text, '--only'));
  const no = selection.no.map((text) => restrictionOf(text, '--no'));
  const labels = labelsIn(source.tree);
  const check = (words: string[], warn: (problem: string) => void) => {
    for (const word of words.filter((candidate) => !labels.has(candidate))) {
      const meant = closest(word, labels);
      warn(`no variant is called "${word}"${meant === undefined ? '' : `; did you mean "${meant}"?`}`);
    }
  };
  check(only.flatMap(wordsOf), (problem) => warnings.add(`--only: ${problem}`));
  check(no.flatMap(wordsOf), (problem) => warnings.add(`--no: ${problem}`));
  for (const statement of statementsIn(source.tree.body)) {
    if (statement.kind === 'assign' && statement.seemsCommented) warnings.commentInValue(statement.key, statement.at);
    // A .cfg names, as a matter of course, labels from files that are not read with it.
    if ('filter' in statement && source.tree.dialect === 'yaml') {
      check(wordsOf(statement.filter), (problem) => warnings.add(problem, statement.at));
    }
  }
  return expand(source.listed(new Set(only.flatMap(wordsOf))), {
    only,
    no,
    params: selection.params,
    tracing,
    onUnknownKey: (key, at) => warnings.unknownKey(key, at, source.tree.dialect),
  });
}

/** A leading `=`, which no Cartesian filter can have, asks for exactly that name. */
export function restrictionOf(text: string, origin: string): Restriction {
  if (text.startsWith('=')) return text.slice(1);
  const fail = (message: string): never => {
    throw new UsageError(`${origin}: ${message}`);
  };
  const filter = parseFilter(text, fail);
  return filter.length > 0 ? filter : fail('the filter is empty');
}

export function isFiltered({ only, no }: Selection): boolean {
  return only.length + no.length > 0;
}

export function nothingSelected(tree: Tree, { only, no }: Selection): UsageError {
  const flags = [...only.map((text) => `--only ${text}`), ...no.map((text) => `--no ${text}`)];
  const selectsAny = (restriction: Restriction) => expand(tree, { only: [restriction] }).count(0) > 0;
  const shortName = only.find((text) => !selectsAny(restrictionOf(text, '--only')) && selectsAny(text));
  return new UsageError(`no test matches ${flags.join(' ')}`, {
    remedy:
      shortName === undefined
        ? '`lab list` shows the names. In a filter "," is or, ".." is and, and "." is "directly followed by".'
        : `Filters see the hidden labels too. For the test with this short name, write --only '=${shortName}'.`,
  });
}

function wordsOf(restriction: Restriction): string[] {
  if (typeof restriction === 'string') return restriction.split('.').filter((word) => word !== '');
  return restriction.flat().flatMap((term) => term.words);
}

function labelsIn(tree: Tree): Set<string> {
  const words = new Set<string>();
  for (const statement of statementsIn(tree.body)) {
    if (statement.kind !== 'axis') continue;
    for (const { long, short } of statement.variants.flatMap((variant) => variant.labels)) words.add(short).add(long);
  }
  return words;
}
