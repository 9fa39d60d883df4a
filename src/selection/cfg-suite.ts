import { existsSync } from 'node:fs';
import { basename, dirname, extname, resolve } from 'node:path';
import type { LabSpec, Position, Step } from '../model/spec.ts';
import { DEFAULT_TEST_TIMEOUT_MS, type TestCase } from '../model/test-case.ts';
import { messageOf } from '../util/errors.ts';
import { shortPath, suggest } from '../util/problems.ts';
import { parseDuration } from '../util/units.ts';
import { readConfig } from '../variants/cfg/read.ts';
import { paramsOf } from '../variants/expand.ts';
import { refuse } from '../variants/refuse.ts';
import { type Statement, statementsIn, type Tree } from '../variants/tree.ts';
import { I2nParams, keysSeenBy, type Setting } from './i2n-params.ts';
import type { Suite } from './suite.ts';

const MODULE_ENDINGS = ['.ts', '.mts', '.js', '.mjs', '.cjs', '.py'];

/** Tests from a Cartesian config, whose keys mean what they mean in avocado-i2n. */
export function cfgSuite(lab: LabSpec, { file, at }: { file: string; at: Position }): Suite {
  const labParams = Object.entries(lab.params).map(
    ([key, value]): Statement => ({ kind: 'assign', key, operator: 'set', value, at: { ...at, line: 0 } }),
  );
  const tree: Tree = { dialect: 'cfg', body: [...labParams, ...readConfig([file], at).body] };
  // An avocado-i2n suite has the folders configs and tests side by side.
  const suite = basename(dirname(file)) === 'configs' ? [dirname(dirname(file))] : [];
  const findModule = moduleFinder([...new Set([dirname(file), lab.dir, ...suite])]);
  const savesAnything = [...statementsIn(tree.body)].some((s) => s.kind === 'assign' && s.key.startsWith('set_state'));

  return {
    tree,
    listed: () => tree,
    saving: () => (savesAnything ? tree : undefined),
    savesOf(combination) {
      const params = new I2nParams(combination, at);
      return params.states('set_state', params.list('vms') ?? lab.machines.map((machine) => machine.name));
    },
    testOf(combination) {
      const params = new I2nParams(combination, at);
      const type = params.get('type');
      if (!type?.value) {
        refuse(at, `the test "${combination.name}" has no "type"`, 'Set "type" to the name of its module.');
      }
      const machines = machinesOf(lab, params);
      return {
        name: combination.name,
        shortname: combination.shortname || combination.name || type.value,
        params: paramsOf(combination),
        steps: hostDhcpSteps(lab, machines, params),
        module: findModule(type),
        machines,
        roles: rolesOf(lab, machines, params),
        states: params.states('get_state', machines),
        saves: params.states('set_state', machines),
        overrides: {},
        streams: lab.streams,
        requires: [],
        timeoutMs: timeoutOf(params.get('test_timeout')),
      };
    },
  };
}

function moduleFinder(roots: string[]): (type: Setting) => string {
  const folders = roots.flatMap((root) => [root, resolve(root, 'tests')]);
  const found = new Map<string, string>();
  return ({ value, at }) => {
    const endings = MODULE_ENDINGS.includes(extname(value)) ? [''] : MODULE_ENDINGS;
    const module =
      found.get(value) ??
      folders.flatMap((folder) => endings.map((ending) => resolve(folder, value + ending))).find(existsSync) ??
      refuse(
        at,
        `there is no test module "${value}"`,
        `Put ${value}.ts or ${value}.py in ${folders.map(shortPath).join(' or ')}.`,
      );
    found.set(value, module);
    return module;
  };
}

function machinesOf(lab: LabSpec, params: I2nParams): string[] {
  const all = lab.machines.map((machine) => machine.name);
  const chosen = namesAmong(all, params, 'vms', 'the lab has no machine');
  return chosen.length === 0 ? all : all.filter((name) => chosen.includes(name));
}

/** The lab's roles, cut down to the machines that take part, with those of `roles` on top. */
function rolesOf(lab: LabSpec, machines: string[], params: I2nParams): TestCase['roles'] {
  const roles = new Map(
    Object.entries(lab.roles).map(([role, all]) => [role, all.filter((m) => machines.includes(m))]),
  );
  for (const role of params.list('roles') ?? []) {
    const named = namesAmong(machines, params, role, '"vms" does not list');
    if (named.length > 0) roles.set(role, named);
    else if (!roles.get(role)?.length) {
      refuse(params.positionOf('roles'), `the role "${role}" has no machine`, `Add "${role} = ${machines[0]}".`);
    }
  }
  return Object.fromEntries([...roles].filter(([, members]) => members.length > 0));
}

function namesAmong(known: string[], params: I2nParams, key: string, complaint: string): string[] {
  const names = params.list(key) ?? [];
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) refuse(params.positionOf(key), `${complaint} "${unknown}"`, suggest(unknown, known));
  return names;
}

/** The switch serves a whole network or none of it, so one machine's `yes` beats the others' `no`. */
function hostDhcpSteps(lab: LabSpec, machines: string[], params: I2nParams): Step[] {
  const wishes = machines.map((machine) => params.flag(...keysSeenBy(machine, 'host_dhcp_service', 'host_services')));
  const served = lab.networks.filter((network) => network.dhcp === 'host').map((network) => network.name);
  const interfaces = lab.machines.filter(({ name }) => machines.includes(name)).flatMap((m) => m.interfaces);
  const isServed = interfaces.some(({ network }) => served.includes(network));
  const wanted = wishes.find((wish) => wish?.on);
  if (wanted && !isServed) {
    const remedy = 'Set "dhcp: host" on a network in the lab file.';
    refuse(wanted.at, 'the test wants DHCP from the host, but none of its networks has it', remedy);
  }
  const refusal = wishes.find((wish) => wish);
  if (wanted || !refusal || !isServed) return [];
  return [{ kind: 'dhcp', serve: false, on: [], background: false, mayFail: false, at: refusal.at }];
}

function timeoutOf(setting: Setting | undefined): number {
  if (!setting?.value) return DEFAULT_TEST_TIMEOUT_MS;
  try {
    return parseDuration(setting.value);
  } catch (error) {
    return refuse(setting.at, messageOf(error));
  }
}
