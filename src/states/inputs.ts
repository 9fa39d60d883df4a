import { createHash } from 'node:crypto';
import { createReadStream, type Stats } from 'node:fs';
import { lstat, readFile, readlink, stat } from 'node:fs/promises';
import { join, relative } from 'node:path';
import type { LabSpec, StateSpec, Step } from '../model/spec.ts';
import { messageOf, UsageError } from '../util/errors.ts';
import { listInputs, portableMode } from '../util/input-files.ts';
import { memoize } from '../util/memoize.ts';
import { namesInModule, variablesIn } from './mentions.ts';

/** Larger files are data, and are not searched for parameters. */
const MAX_SCRIPT_BYTES = 1024 * 1024;

export interface Program {
  steps: Step[];
  module?: string | undefined;
}

interface Content {
  digest: string;
  names: Set<string>;
}

/** The files that recipes and tests are made of, each read once. */
export interface Inputs {
  /** Digests of what it copies and imports, by path from the lab's folder. */
  digests(program: Program): Promise<Record<string, string>>;
  /** The names that it can be seen to read. */
  mentions(program: Program | StateSpec): Promise<ReadonlySet<string>>;
}

export function createInputs(lab: Pick<LabSpec, 'dir' | 'states'>): Inputs {
  const copied = memoize(readTree);
  const imported = memoize(async (module: string) => {
    const { moduleInputs } = await import('../testkit/compile/module-inputs.ts');
    const files = await moduleInputs(module, lab.dir);
    return Promise.all(files.map(async (file) => [file, await readSource(file)] as const));
  });
  const copiesOf = (program: Program) => {
    const paths = flatten(program.steps).flatMap((step) => (step.kind === 'copy' ? [step.from] : []));
    return Promise.all(paths.map(async (path) => [path, await copied(path)] as const));
  };
  const importsOf = async ({ module }: Program) => (module === undefined ? [] : imported(module));

  return {
    async digests(program) {
      const files = [...(await copiesOf(program)), ...(await importsOf(program))];
      return Object.fromEntries(files.map(([path, { digest }]) => [relative(lab.dir, path), digest]));
    },
    mentions: memoize(async (program: Program | StateSpec) => {
      const steps = flatten(program.steps);
      const names = new Set(steps.flatMap(textsOf).flatMap(variablesIn));
      const files = [...(await importsOf(program))];
      if (program.module !== undefined || steps.some((step) => step.kind !== 'copy')) {
        // It may run any script that it, or a state below it, has copied.
        for (let link: Program | undefined = program; link; link = parentOf(link, lab.states)) {
          files.push(...(await copiesOf(link)));
        }
      }
      for (const [, content] of files) for (const name of content.names) names.add(name);
      return names;
    }),
  };
}

function parentOf(program: Program | StateSpec, states: LabSpec['states']): StateSpec | undefined {
  return 'from' in program && program.from !== undefined ? states[program.from] : undefined;
}

function flatten(steps: Step[]): Step[] {
  return steps.flatMap((step) => (step.kind === 'parallel' ? flatten(step.steps) : [step]));
}

function textsOf(step: Step): readonly string[] {
  if (step.kind === 'copy') return [step.to];
  const holder = step.kind === 'wait' ? step.check : step;
  if ('log' in holder) return [holder.log];
  return 'command' in holder ? [[holder.command].flat().join(' ')] : [];
}

async function readSource(file: string): Promise<Content> {
  const source = await readFile(file, 'utf8');
  return { digest: createHash('sha256').update(source).digest('hex'), names: new Set(namesInModule(source)) };
}

/** Covers names, modes, link targets and contents. Times and owners differ between checkouts, so they are left out. */
async function readTree(root: string): Promise<Content> {
  const hash = createHash('sha256');
  const names = new Set<string>();
  const visit = async (path: string, info: Stats): Promise<void> => {
    hash.update(JSON.stringify([relative(root, path), portableMode(info.mode), info.isFile() ? info.size : 0]));
    if (info.isSymbolicLink()) {
      hash.update(JSON.stringify(await readlink(path)));
    } else if (info.isDirectory()) {
      for (const name of listInputs(path)) await visit(join(path, name), await lstat(join(path, name)));
    } else if (info.isFile() && info.size > MAX_SCRIPT_BYTES) {
      for await (const chunk of createReadStream(path, { highWaterMark: MAX_SCRIPT_BYTES })) hash.update(chunk);
    } else if (info.isFile()) {
      const bytes = await readFile(path);
      hash.update(bytes);
      if (!bytes.includes(0)) for (const name of variablesIn(bytes.toString())) names.add(name);
    }
  };
  try {
    await visit(root, await stat(root));
  } catch (cause) {
    throw new UsageError(`cannot read ${root}, which a step copies: ${messageOf(cause)}`, { cause });
  }
  return { digest: hash.digest('hex'), names };
}
