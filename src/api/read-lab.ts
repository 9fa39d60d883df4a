import { fileURLToPath } from 'node:url';
import type { LabSpec } from '../model/spec.ts';
import { labFromObject, loadLab } from '../spec/load.ts';
import { UsageError } from '../util/errors.ts';
import type { LabInput } from './types.ts';

/** `target` is the lab as the command line would name it. */
export async function readLab(input: LabInput, cwd: string): Promise<{ spec: LabSpec; target: string }> {
  if (typeof input === 'string' || input instanceof URL) {
    const target = typeof input === 'string' ? input : fileURLToPath(input);
    return { spec: await loadLab(target, { cwd }), target };
  }
  if (Object(input) !== input)
    throw new UsageError('no lab is given', { remedy: 'Give a path, a name, a URL or an object.' });
  const spec = labFromObject(input, cwd);
  return { spec, target: spec.name };
}
