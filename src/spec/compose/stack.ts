import type { Findings } from './findings.ts';
import type { Project, Service } from './project.ts';

/** What the parts of the translation share. */
export interface Stack {
  project: Project;
  /** The folder of the first Compose file. */
  dir: string;
  /** The services that become machines, in the order of the files. */
  services: Map<string, Service>;
  /** From Compose's names to the lab's. */
  names: Record<'machine' | 'network' | 'volume', Map<string, string>>;
  variables: Record<string, string>;
  findings: Findings;
}

/** One key of a machine or a network: the key of Compose's that it comes from, and its value as a lab file has it. */
export type Translated = Record<string, [from: string, value: unknown]>;

const MAX_NAME_LENGTH = 56;
const isLabName = (name: string): boolean => /^(?!x-|localhost$)[a-z][\w-]{0,62}$/i.test(name);

/** Compose allows dots and a leading digit, and tells names apart by case. A name that a lab allows stays as it is. */
export function labNamesFor(names: readonly string[]): Map<string, string> {
  const result = new Map<string, string>();
  const taken = new Set<string>();
  for (const name of [...names.filter(isLabName), ...names.filter((one) => !isLabName(one))]) {
    const plain = isLabName(name) ? name : name.replace(/[^\w-]/g, '-').slice(0, MAX_NAME_LENGTH);
    const stem = isLabName(plain) ? plain : `s-${plain}`;
    let chosen = stem;
    for (let number = 2; taken.has(chosen.toLowerCase()); number++)
      chosen = `${stem.slice(0, MAX_NAME_LENGTH)}-${number}`;
    taken.add(chosen.toLowerCase());
    result.set(name, chosen);
  }
  return result;
}
