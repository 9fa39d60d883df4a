import type { TestCase } from '../model/test-case.ts';
import type { Combination } from '../variants/evaluator.ts';
import type { Tree } from '../variants/tree.ts';

/** A lab's tests, whether its file declares them or a .cfg does. */
export interface Suite {
  /** Every test. */
  tree: Tree;
  /** What a run chooses from, when its `--only` filters use these words. */
  listed(words: ReadonlySet<string>): Tree;
  /** No less than the tests that save some state. */
  saving(): Tree | undefined;
  /** Unlike `testOf`, this does not need the test to be runnable. */
  savesOf(combination: Combination): TestCase['saves'];
  /** Throws a SpecError if the combination does not make a test of this lab. */
  testOf(combination: Combination): TestCase;
}
