import type { Params } from '../model/spec.ts';

export interface Selection {
  only: readonly string[];
  no: readonly string[];
  /** From `-p`; they beat whatever the file says. */
  params: Params;
}

/** One machine's view: `key_<role>` overrides `key`, and `key_<machine>` overrides both. */
export function paramsFor(params: Params, machine: string, roles: Record<string, readonly string[]>): Params {
  const view = new Map(Object.entries(params));
  const ownRoles = Object.keys(roles).filter((role) => roles[role]?.includes(machine));
  for (const suffix of [...ownRoles, machine].map((name) => `_${name}`)) {
    for (const [key, value] of Object.entries(params)) {
      if (key.length > suffix.length && key.endsWith(suffix)) view.set(key.slice(0, -suffix.length), value);
    }
  }
  return Object.fromEntries(view);
}
