import { basename, dirname, resolve } from 'node:path';
import type { LabSpec } from '../model/spec.ts';
import { UsageError } from '../util/errors.ts';
import { SpecError, shortPath, stopAt } from '../util/problems.ts';
import { assemble } from './assemble.ts';
import { type Translation, translateCompose } from './compose/translate.ts';
import { checkDependencies } from './dependencies.ts';
import { compose } from './format/compose.ts';
import { lab } from './format/lab.ts';
import { COMPOSE_FILES, LAB_FILES, locateLab } from './locate.ts';
import { Context } from './reader/context.ts';
import { entryOf, isEmpty, type Node } from './reader/nodes.ts';
import { nodeFromValue } from './reader/object-nodes.ts';
import { readYamlFile } from './reader/yaml.ts';

interface LoadOptions {
  cwd?: string | undefined;
  /** Is told what the lab's Compose files say that makes little or no difference in a lab. */
  onNote?: (text: string) => void;
}

function readLab(written: Node, dir: string, context: Context, onNote?: LoadOptions['onNote']): LabSpec {
  if (isEmpty(written)) stopAt(written.at, 'the lab is empty', 'The smallest lab is "machines: [a]".');
  const { root, notes, warnings } = withServices(written, context);
  const fields = lab.read(root, context);
  const spec = fields && assemble(fields, dir, root.at, context);
  if (spec) checkDependencies(spec, context);
  if (!spec || context.problems.length > 0) throw new SpecError(context.problems);
  for (const note of notes) onNote?.(note);
  return {
    ...spec,
    ...(context.included.length > 0 && { includes: [...new Set(context.included)] }),
    ...(warnings.length > 0 && { warnings }),
  };
}

function withServices(root: Node, context: Context): Translation {
  const entry = entryOf(root, 'compose');
  if (!entry || root.kind !== 'map') return { root, notes: [], warnings: [] };
  const source = compose.read(entry.value, context);
  // Without its services, every use of one would be a mistake too.
  if (!source || context.problems.length > 0) throw new SpecError(context.problems);
  return translateCompose(root, source, context);
}

/** A Compose file stands for a lab that names it and says nothing else. */
function readRoot(file: string, context: Context): Node {
  const name = basename(file);
  const labFor = (): Node => {
    context.problems.length = 0;
    return nodeFromValue({ compose: file }, 'lab');
  };
  let root: Node;
  try {
    root = readYamlFile(file, context);
  } catch (error) {
    // Compose reads some YAML that a lab file may not hold, such as several documents.
    if (error instanceof SpecError && COMPOSE_FILES.includes(name)) return labFor();
    throw error;
  }
  const has = (...keys: string[]): boolean => keys.some((key) => entryOf(root, key));
  const isCompose = COMPOSE_FILES.includes(name) || (has('services', 'include') && !LAB_FILES.includes(name));
  return isCompose && !has('machines', 'compose', 'tests') ? labFor() : root;
}

/** Reads the lab that `target` names, as `lab up` takes it. Throws a SpecError with every mistake in it. */
export async function loadLab(target: string, { cwd, onNote }: LoadOptions = {}): Promise<LabSpec> {
  const file = locateLab(target, cwd);
  if (file.endsWith('.cfg')) {
    throw new UsageError(`${shortPath(file)} is a Cartesian config, not a lab file`, {
      remedy: 'Name it in a lab file, as "tests: FILE.cfg".',
    });
  }
  const context = new Context(dirname(file));
  const root = readRoot(file, context);
  context.openFiles.push(file);
  return { ...readLab(root, dirname(file), context, onNote), file };
}

/** The same for the data that a lab file would hold. Its paths are relative to `dir`. */
export function labFromObject(object: unknown, dir: string = process.cwd()): LabSpec {
  return readLab(nodeFromValue(object, 'lab'), resolve(dir), new Context(resolve(dir)));
}
