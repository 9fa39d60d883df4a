import { UsageError } from '../../util/errors.ts';
import { parseSize } from '../../util/units.ts';

export type Requirement =
  | { kind: 'kvm' }
  | { kind: 'architecture'; name: 'amd64' | 'arm64' }
  | { kind: 'cpus'; count: number }
  | { kind: 'memory'; bytes: number };

/** Reads one item of a test's `requires`. */
export function readRequirement(text: string): Requirement {
  if (text === 'kvm') return { kind: 'kvm' };
  if (text === 'amd64' || text === 'arm64') return { kind: 'architecture', name: text };
  const [, resource, amount = ''] = /^(cpus|memory)\s*>=\s*(\d.*)$/.exec(text) ?? [];
  if (resource === 'cpus' && Number(amount) > 0) return { kind: 'cpus', count: Number(amount) };
  if (resource === 'memory') return { kind: 'memory', bytes: parseSize(amount) };
  throw new UsageError(`a test requires "${text}", which labrig cannot check`, {
    remedy: 'A requirement is one of: kvm, amd64, arm64, cpus>=N, memory>=SIZE.',
  });
}
