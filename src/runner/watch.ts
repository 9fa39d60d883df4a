import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { basename, relative, resolve, sep } from 'node:path';
import { type FSWatcher, watch } from 'chokidar';
import type { Emit } from '../model/events.ts';
import type { MachineSpec } from '../model/spec.ts';
import type { TestCase } from '../model/test-case.ts';
import { buildsOf, type Start, withAncestors } from '../states/graph.ts';
import { digest, portableMachine, portableSteps } from '../states/key.ts';
import { messageOf } from '../util/errors.ts';
import { memoize } from '../util/memoize.ts';
import type { JobPlan } from './job-plan.ts';
import type { PlannedTest } from './plan.ts';

/** An editor's save, or a checkout, is several events. */
const SETTLE_MS = 150;
const NOISE = /^(?:\.git|\.hg|node_modules|__pycache__|\.#.*|.*~|.*\.sw[a-p])$/;

/** Watches what a lab is made of, and works out which tests a change affects. */
export class LabWatcher {
  readonly #resultsDir: string;
  readonly #emit: Emit;
  readonly #onChange: (paths: string[]) => void;
  readonly #roots = new Set<string>();
  readonly #watchers: FSWatcher[] = [];
  #signatures = new Map<string, string>();
  #pending: string[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(resultsDir: string, emit: Emit, onChange: (paths: string[]) => void) {
    this.#resultsDir = resultsDir;
    this.#emit = emit;
    this.#onChange = onChange;
  }

  /** Takes `plan` as the lab's present form, and gives the tests that differ from the last one or use `changed`. */
  async follow(plan: JobPlan, changed: readonly string[]): Promise<Set<PlannedTest>> {
    const { lab, inputs } = plan;
    const paths = new Set([lab.dir, ...(lab.includes ?? []), ...(lab.tests.kind === 'cfg' ? [lab.tests.file] : [])]);
    const inspect = async (test: TestCase, start: Start): Promise<Footprint> => {
      const specs = start.machines.map(({ spec }) => spec);
      const sources = specs.flatMap(sourcesOf);
      // A module that does not compile has no known inputs, so any change may be the one that mends it.
      const files = await inputs.digests(test).catch(() => ({ [test.module ?? '.']: randomUUID() }));
      const names = await inputs.mentions(test).catch(() => new Set<string>());
      for (const path of [...sources, ...Object.keys(files)]) paths.add(resolve(lab.dir, path));
      const content = [{ ...test, steps: portableSteps(test.steps, lab.dir) }, specs.map(portableMachine), files];
      const touched = changed.some((path) => sources.some((source) => isWithin(path, source)) || isNamed(path, names));
      return { signature: digest(content), touched };
    };
    const isNamed = (path: string, names: ReadonlySet<string>): boolean =>
      relative(lab.dir, path)
        .split(sep)
        .some((segment) => segment !== '..' && names.has(segment));
    const below = memoize((start: Start) =>
      Promise.all(withAncestors(buildsOf(start)).map((build) => inspect(build.test, build.start))),
    );

    const layout = digest(plan.layout);
    const signatures = new Map<string, string>();
    const affected = new Set<PlannedTest>();
    for (const planned of plan.tests) {
      const footprints = [await inspect(planned.test, planned.start), ...(await below(planned.start))];
      const signature = digest([layout, footprints.map((footprint) => footprint.signature)]);
      signatures.set(planned.ref.id, signature);
      const differs = this.#signatures.get(planned.ref.id) !== signature;
      if (differs || footprints.some((footprint) => footprint.touched)) affected.add(planned);
    }
    this.#signatures = signatures;
    for (const path of paths) await this.#watch(path);
    return affected;
  }

  async close(): Promise<void> {
    clearTimeout(this.#timer);
    await Promise.all(this.#watchers.map((watcher) => watcher.close()));
  }

  async #watch(root: string): Promise<void> {
    if ([...this.#roots].some((known) => isWithin(root, known))) return;
    this.#roots.add(root);
    const isResult = (path: string): boolean =>
      root === this.#resultsDir
        ? /^(?:job-|\.?latest)/.test(relative(root, path))
        : isWithin(path, this.#resultsDir) && !isWithin(root, this.#resultsDir);
    const ignored = (path: string): boolean => path !== root && (NOISE.test(basename(path)) || isResult(path));
    const watcher = watch(root, { ignoreInitial: true, ignored, followSymlinks: false });
    this.#watchers.push(watcher);
    watcher.on('all', (_kind, path) => {
      this.#pending.push(path);
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#onChange(this.#pending.splice(0)), SETTLE_MS);
    });
    watcher.on('error', () => {});
    watcher.once('error', (error) => {
      this.#emit({ type: 'notice', level: 'warning', text: `cannot watch all of ${root}: ${messageOf(error)}` });
    });
    await once(watcher, 'ready').catch(() => {});
  }
}

interface Footprint {
  signature: string;
  /** Whether a changed file is one that it names, or that its images are made from. */
  touched: boolean;
}

function sourcesOf({ source, kernel, initrd, files = [] }: MachineSpec): string[] {
  const own = source.kind === 'build' ? source.context : source.kind === 'disk' ? source.file : undefined;
  const dockerfile = source.kind === 'build' && source.inline === undefined ? source.dockerfile : undefined;
  return [own, dockerfile, kernel, initrd, ...files.map(({ from }) => from)].filter((path) => path !== undefined);
}

function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder + sep);
}
