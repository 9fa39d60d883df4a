import type { LabSpec, Params } from '../model/spec.ts';
import type { TestCase } from '../model/test-case.ts';
import { UsageError } from '../util/errors.ts';
import type { Combination } from '../variants/evaluator.ts';
import { type Expansion, expand } from '../variants/expand.ts';
import { MAX_TESTS } from '../variants/limits.ts';
import { cfgSuite } from './cfg-suite.ts';
import { choose, isFiltered, nothingSelected, restrictionOf } from './choose.ts';
import type { Selection } from './params.ts';
import type { Suite } from './suite.ts';
import { Warnings } from './warnings.ts';
import { yamlSuite } from './yaml-suite.ts';

export interface TestCatalog {
  /** In list order, lazily. Empty only for a lab that has no listed tests, when there is no filter. */
  select(selection: Selection): Iterable<TestCase>;
  /** The one test that has this full or short name, or else the one that it matches as a filter. */
  resolve(name: string, params?: Params): TestCase;
  /** The tests that save this state of this machine. */
  savers(state: string, machine: string, params?: Params): TestCase[];
  /** Throws if any test, up to as many as one run can have, could not be run. */
  check(): void;
}

const CANDIDATES_SHOWN = 5;

export function suiteOf(lab: LabSpec, warnings: Warnings): Suite {
  return lab.tests.kind === 'yaml' ? yamlSuite(lab, lab.tests.tests, warnings) : cfgSuite(lab, lab.tests);
}

export function loadTests(lab: LabSpec, { onWarning }: { onWarning?: (message: string) => void } = {}): TestCatalog {
  const warnings = new Warnings(onWarning);
  for (const text of lab.warnings ?? []) warnings.add(text);
  const suite = suiteOf(lab, warnings);

  return {
    select(selection) {
      const expansion = choose(suite, selection, warnings);
      const count = countWithinLimit(
        expansion,
        'are selected',
        'Choose fewer with --only or --no; `lab list --count` counts them.',
      );
      if (count === 0n) {
        if (isFiltered(selection)) throw nothingSelected(suite.tree, selection);
        if (lab.tests.kind === 'cfg' || lab.tests.tests.some((test) => test.listed)) {
          throw new UsageError(`the "only" and "no" filters in ${lab.name} leave no test`);
        }
      }
      return {
        *[Symbol.iterator]() {
          for (const combination of expansion) yield suite.testOf(combination);
        },
      };
    },

    resolve(name, params = {}) {
      const find = (text: string) => {
        const only = [restrictionOf(text, `the test "${name}"`)];
        return first(expand(suite.tree, { only, params }), CANDIDATES_SHOWN + 1);
      };
      const exact = find(`=${name}`);
      const found = exact.length > 0 ? exact : find(name);
      if (!found[0]) throw new UsageError(`${lab.name} has no test "${name}"`);
      if (found.length === 1) return suite.testOf(found[0]);
      const names = found.map((match, index) => (index < CANDIDATES_SHOWN ? match.name : '…'));
      throw new UsageError(`"${name}" names more than one test: ${names.join(', ')}`);
    },

    savers(state, machine, params = {}) {
      const tree = suite.saving();
      if (!tree) return [];
      const expansion = expand(tree, { params });
      countWithinLimit(expansion, `might save the state "${state}"`, 'Give the state a recipe under `states`.');
      const savers: TestCase[] = [];
      for (const combination of expansion) {
        if (suite.savesOf(combination)[machine] === state) savers.push(suite.testOf(combination));
      }
      return savers;
    },

    check() {
      const everything = { tree: suite.tree, listed: () => suite.tree };
      let checked = 0;
      for (const combination of choose(everything, { only: [], no: [], params: {} }, warnings)) {
        suite.testOf(combination);
        if (++checked < MAX_TESTS) continue;
        warnings.add(`only the first ${MAX_TESTS} tests were checked, which is as many as one run can have`);
        break;
      }
    },
  };
}

function countWithinLimit(expansion: Expansion, which: string, remedy: string): bigint {
  const count = expansion.count(MAX_TESTS);
  if (count > MAX_TESTS) throw new UsageError(`more than ${MAX_TESTS} tests ${which}, which is the limit`, { remedy });
  return count;
}

function first(expansion: Expansion, count: number): Combination[] {
  const found: Combination[] = [];
  for (const combination of expansion) if (found.push(combination) === count) break;
  return found;
}
