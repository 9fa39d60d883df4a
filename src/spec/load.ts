import { dirname, resolve } from 'node:path';
import type { LabSpec } from '../model/spec.ts';
import { UsageError } from '../util/errors.ts';
import { SpecError, shortPath, stopAt } from '../util/problems.ts';
import { assemble } from './assemble.ts';
import { checkDependencies } from './dependencies.ts';
import { lab } from './format/lab.ts';
import { locateLab } from './locate.ts';
import { Context } from './reader/context.ts';
import { isEmpty, type Node } from './reader/nodes.ts';
import { nodeFromValue } from './reader/object-nodes.ts';
import { readYamlFile } from './reader/yaml.ts';

function readLab(root: Node, dir: string, context: Context): LabSpec {
  if (isEmpty(root)) stopAt(root.at, 'the lab is empty', 'The smallest lab is "machines: [a]".');
  const fields = lab.read(root, context);
  const spec = fields && assemble(fields, dir, root.at, context);
  if (spec) checkDependencies(spec, context);
  if (!spec || context.problems.length > 0) throw new SpecError(context.problems);
  return context.included.length > 0 ? { ...spec, includes: [...new Set(context.included)] } : spec;
}

/** Reads the lab that `target` names, as `lab up` takes it. Throws a SpecError with every mistake in it. */
export async function loadLab(target: string, { cwd }: { cwd?: string | undefined } = {}): Promise<LabSpec> {
  const file = locateLab(target, cwd);
  if (file.endsWith('.cfg')) {
    throw new UsageError(`${shortPath(file)} is a Cartesian config, not a lab file`, {
      remedy: 'Name it in a lab file, as "tests: FILE.cfg".',
    });
  }
  const context = new Context(dirname(file));
  const root = readYamlFile(file, context);
  context.openFiles.push(file);
  return { ...readLab(root, dirname(file), context), file };
}

/** The same for the data that a lab file would hold. Its paths are relative to `dir`. */
export function labFromObject(object: unknown, dir: string = process.cwd()): LabSpec {
  return readLab(nodeFromValue(object, 'lab'), resolve(dir), new Context(resolve(dir)));
}
