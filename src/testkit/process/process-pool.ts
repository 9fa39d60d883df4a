import { findPython } from '../compile/python.ts';
import { TestProcess } from './test-process.ts';

/** A spare that no test has wanted for this long is ended: beside such waits, a start costs nothing. */
const SPARE_LIFE_MS = 10_000;

/** Gives each test a new process, and has one more starting for the test after it. */
export class ProcessPool {
  #spare: { child: TestProcess; withPython: boolean; timer: NodeJS.Timeout } | undefined;
  #python: Promise<string> | undefined;
  #taken = 0;

  take(withPython: boolean): TestProcess {
    const spare = this.#spare;
    clearTimeout(spare?.timer);
    const child = spare?.child.isRunning ? spare.child : new TestProcess();
    child.holdEventLoop(true);
    if (withPython && !(child === spare?.child && spare.withPython)) this.#startPython(child);
    // A job of one test should not pay for two.
    if (++this.#taken > 1) this.#startSpare(withPython);
    return child;
  }

  #startSpare(withPython: boolean): void {
    const child = new TestProcess();
    child.holdEventLoop(false);
    if (withPython) this.#startPython(child);
    this.#spare = { child, withPython, timer: setTimeout(() => void child.kill(), SPARE_LIFE_MS).unref() };
  }

  #startPython(child: TestProcess): void {
    this.#python ??= findPython();
    // The test's own start of Python says what is wrong with it.
    this.#python.then((program) => child.order({ type: 'start-python', program })).catch(() => {});
  }
}

const pools = new WeakMap<object, ProcessPool>();

/** One pool for each loaded lab, so that a job's processes have the environment of that job. */
export function processPoolFor(lab: object): ProcessPool {
  const pool = pools.get(lab) ?? new ProcessPool();
  pools.set(lab, pool);
  return pool;
}
