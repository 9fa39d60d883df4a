import { relative } from 'node:path';
import type { Position } from '../../model/spec.ts';
import { groupBy } from '../../util/group-by.ts';
import { SpecError, shortPath } from '../../util/problems.ts';
import type { Context } from '../reader/context.ts';
import { entryOf, type Node } from '../reader/nodes.ts';
import { readYamlFile } from '../reader/yaml.ts';

/** Why a key is not carried over, though the service still runs. A warning is something that the service may notice. */
export interface Omission {
  reason: string;
  level: 'note' | 'warning';
}

export const NO_DIFFERENCE: Omission = { level: 'note', reason: 'these keys make no difference in a lab' };
export const NOT_ENFORCED: Omission = { level: 'note', reason: 'a lab does not enforce these restrictions' };

export function differs(reason: string): Omission {
  return { level: 'warning', reason };
}

/** Collects what a project says that a lab cannot do, and knows where in the files it says so. */
export class Findings {
  readonly #files: readonly string[];
  readonly #roots: (Node | undefined)[];
  readonly #context: Context;
  readonly #omitted: (Omission & { owner: string; key: string })[] = [];

  constructor(files: readonly string[], context: Context) {
    this.#files = files;
    this.#roots = files.map(readForPositions).reverse();
    this.#context = context;
  }

  /** The place of a key such as `services`, `web`, `ports`. One that came from another file is named by its path. */
  at(...path: string[]): Position {
    for (const root of this.#roots) {
      const parent = path.slice(0, -1).reduce((node, key) => entryOf(node, key)?.value, root);
      const entry = entryOf(parent, path.at(-1) ?? '');
      if (entry) return entry.at;
    }
    return { file: `${shortPath(this.#files[0] ?? '')} (${path.join('.')})`, line: 0, column: 0 };
  }

  /** The names of a section in the order of the files. Compose gives them sorted. */
  inOrder(section: string, names: readonly string[]): string[] {
    const written = this.#roots.toReversed().flatMap((root) => {
      const node = entryOf(root, section)?.value;
      return node?.kind === 'map' ? node.entries.map(({ key }) => key) : [];
    });
    return [...new Set([...written.filter((name) => names.includes(name)), ...names])];
  }

  /** `key` may be nested, as in `build.ssh`. */
  refuse(service: string, key: string, reason: string): undefined {
    const at = this.at('services', service, key.replace(/\..*/, ''));
    const file = relative(this.#context.dirAt({ file: '', line: 0, column: 0 }), this.#files[0] ?? '');
    const hint = `To leave the service out, write this in lab.yaml: compose: { file: ${file}, without: [${service}] }`;
    return this.#context.report(at, `the service "${service}" cannot have "${key}" in a lab: ${reason}`, hint);
  }

  /** `owner` is a service, or what else has the key. */
  omit(owner: string, key: string, omission: Omission): undefined {
    this.#omitted.push({ ...omission, owner, key });
  }

  /** One line for each reason, in which each key appears once. */
  lines(level: Omission['level']): string[] {
    const omitted = this.#omitted.filter((one) => one.level === level);
    return [...groupBy(omitted, ({ reason }) => reason)].map(([reason, same]) => {
      const keys = [...groupBy(same, ({ key }) => key)].map(
        ([key, all]) => `${key} (${[...new Set(all.map(({ owner }) => owner))].join(', ')})`,
      );
      return `${shortPath(this.#files[0] ?? '')}: ${reason}: ${keys.join(', ')}`;
    });
  }
}

/** Compose has accepted the file, so whatever labrig's own reader objects to costs only the line numbers. */
function readForPositions(file: string): Node | undefined {
  try {
    return readYamlFile(file, { problems: [], values: 0 });
  } catch (error) {
    if (error instanceof SpecError) return undefined;
    throw error;
  }
}
