import { createHash, scryptSync } from 'node:crypto';
import { relative } from 'node:path';
import type { Layout } from '../model/layout.ts';
import type { LabSpec, MachineSpec, Params, Step } from '../model/spec.ts';
import { memoize } from '../util/memoize.ts';
import type { State } from './graph.ts';

/** Of the keys, the labels and the images' contents. States of another format are never loaded. */
export const STATE_FORMAT = 1;

/** Everything that a state depends on, under names fit to show. */
export type KeyParts = Record<string, string>;

export interface KeyFacts {
  lab: Pick<LabSpec, 'name' | 'dir' | 'secrets'>;
  layout: Layout;
  /** Of each machine that the build starts, by name. */
  machines: Record<string, { fingerprint: Record<string, string>; stateKey?: string | undefined }>;
  files: Record<string, string>;
  mentions: ReadonlySet<string>;
}

const DIGEST_MARK = '#';
export const PARENT = 'the state before it';
const READABLE_PART =
  /^(?:kind|image|module|memory|cpus|accelerator|processor|hardware|agent|init|firmware|shell|nic-model|disk-bus|router|privileged|capabilities|\w+_ip(?:s|v?6)?)(?: of |$)/;

/** Parts end up in labels, which anyone with the image can read, so parameters and steps appear only as digests. */
export function digest(value: unknown): string {
  const hash = createHash('sha256').update(JSON.stringify(value) ?? '');
  return DIGEST_MARK + hash.digest('hex').slice(0, 32);
}

export function keyParts(state: State, facts: KeyFacts): KeyParts {
  const { test, subject } = state.build;
  const { layout, lab } = facts;
  const own = state.machine.name;
  const parts: KeyParts = { steps: digest(portableSteps(test.steps, lab.dir)) };
  if (test.module !== undefined) parts.module = relative(lab.dir, test.module);
  for (const [name, { fingerprint, stateKey }] of Object.entries(facts.machines)) {
    const whose = name === own ? '' : ` of ${name}`;
    for (const [what, value] of Object.entries(fingerprint)) parts[what + whose] = value;
    if (stateKey) parts[name === own ? PARENT : `the state of ${name}`] = digest(stateKey);
    parts[`network${whose}`] = digest(placeOf(name, layout));
  }
  for (const [path, content] of Object.entries(facts.files)) parts[`file ${path}`] = digest(content);
  for (const [key, value] of Object.entries(keyedParams(test.params, lab))) {
    parts[`${Object.hasOwn(lab.secrets ?? {}, key) ? 'secret' : 'parameter'} ${key}`] = digest(value);
  }
  for (const name of facts.mentions) {
    const addresses = addressesBehind(name, layout);
    if (addresses.length > 0) parts[name] = addresses.join(' ');
  }
  const roles = Object.entries(test.roles).filter(([role, members]) => {
    return subject === undefined || (members.includes(own) && facts.mentions.has(role));
  });
  if (roles.length > 0) parts.roles = digest(roles);
  return parts;
}

/** Slow and salted, since a digest in a label lets anyone try passwords against it. */
const stretched = memoize((salt: string) => memoize((value: string) => scryptSync(value, salt, 32).toString('hex')));

/** The parameters as a key covers them: a secret never by its value itself. */
export function keyedParams(params: Params, { name: lab, secrets = {} }: KeyFacts['lab']): Params {
  const entries = Object.entries(params).map(([name, value]) => {
    if (!Object.hasOwn(secrets, name)) return [name, value];
    return [name, secrets[name]?.rebuild === false ? '' : stretched(`labrig ${lab} ${name}`)(value)];
  });
  return Object.fromEntries(entries);
}

/** The parts as a label holds them: whatever a user may have put a password in is a digest. */
export function concealParts(parts: KeyParts): KeyParts {
  const isSafe = (name: string, value: string): boolean => READABLE_PART.test(name) || /^#[0-9a-f]{32}$/.test(value);
  return Object.fromEntries(
    Object.entries(parts).map(([name, value]) => [name, isSafe(name, value) ? value : digest(value)]),
  );
}

export function keyOf(lab: string, state: State, parts: KeyParts): string {
  const sorted = Object.entries(parts).sort(([a], [b]) => (a < b ? -1 : 1));
  return digest([STATE_FORMAT, lab, state.name, state.machine.name, sorted]).slice(DIGEST_MARK.length);
}

/** The same wherever the lab is checked out, and however its file is laid out. */
export function portableSteps(steps: Step[], dir: string): unknown[] {
  return steps.map(({ at: _, ...step }) => {
    if (step.kind === 'copy') return { ...step, from: relative(dir, step.from) };
    return step.kind === 'parallel' ? { ...step, steps: portableSteps(step.steps, dir) } : step;
  });
}

/** Without positions in the file. Its interfaces are part of the layout. */
export function portableMachine({ at: _, interfaces: __, ...spec }: MachineSpec): unknown {
  return spec;
}

function placeOf(name: string, layout: Layout): unknown {
  const machine = layout.machines.find((one) => one.name === name);
  return [machine, layout.networks.filter((network) => machine?.interfaces.some((i) => i.network === network.name))];
}

/** What a variable such as `server_ip` stands for. */
function addressesBehind(variable: string, layout: Layout): string[] {
  const stem = /^(.+)_ip(?:s|v?6)?$/.exec(variable)?.[1];
  if (stem === undefined) return [];
  const matches = (name: string): boolean => name.replace(/\W/g, '_') === stem;
  const members = Object.entries(layout.roles).flatMap(([role, names]) => (matches(role) ? names : []));
  const machines = layout.machines.filter(({ name }) => matches(name) || members.includes(name));
  return machines.flatMap((machine) => machine.interfaces.flatMap((one) => one.ips));
}

/** What changed between two versions of a state, each as a phrase. */
export function differences(stored: KeyParts, wanted: KeyParts): string[] {
  const [before, now] = [concealParts(stored), concealParts(wanted)];
  const changed = [...new Set([...Object.keys(now), ...Object.keys(before)])].filter((n) => before[n] !== now[n]);
  return changed.map((name) => {
    const [old, fresh] = [before[name], now[name]];
    if (old === undefined) return `${name} is new`;
    if (fresh === undefined) return `${name} is no longer used`;
    const readable = [old, fresh].every((value) => value !== '' && value.length <= 24 && value[0] !== DIGEST_MARK);
    return readable ? `${name} changed from ${old} to ${fresh}` : `${name} changed`;
  });
}
