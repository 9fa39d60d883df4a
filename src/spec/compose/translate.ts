import { dirname } from 'node:path';
import { shortPath, stopAt, suggest } from '../../util/problems.ts';
import type { ComposeSource } from '../format/compose.ts';
import type { Context } from '../reader/context.ts';
import type { Entry, MapNode, Node } from '../reader/nodes.ts';
import { nodeFromValue } from '../reader/object-nodes.ts';
import { Findings } from './findings.ts';
import { checkKeys } from './keys.ts';
import { limitsOf } from './limits.ts';
import { mergeLab } from './merge.ts';
import { mountKeysOf, sharedVolumes } from './mounts.ts';
import { attachmentsOf, networkKeysOf, networkOf } from './networks.ts';
import { programOf } from './program.ts';
import { type Project, replicasOf, type Service } from './project.ts';
import { resolveProject } from './resolve.ts';
import { labNamesFor, type Stack, type Translated } from './stack.ts';

export interface Translation {
  /** The lab file with the services among its machines, as if they had been written there. */
  root: Node;
  /** For `lab validate` alone. */
  notes: string[];
  warnings: string[];
}

/** Turns a lab's Compose files into parts of the lab file. What cannot be carried over is reported to the context. */
export function translateCompose(lab: MapNode, source: ComposeSource, context: Context): Translation {
  const { project, files, inputs, warnings, variables } = resolveProject(source);
  const [file = ''] = files;
  context.included.push(...inputs);
  const findings = new Findings(files, context);
  const services = chooseServices(project, source, findings, context);
  if (services.size === 0 && !lab.entries.some(({ key }) => key === 'machines'))
    stopAt(
      { file, line: 0, column: 0 },
      'it has no service to run',
      'If they are in profiles, name those in lab.yaml: compose: { file: FILE, profiles: [NAME] }',
    );

  const used = [...services.values()].flatMap(attachmentsOf).map(([name]) => name);
  // A machine that the lab file adds joins the first.
  const networks = [...new Set([...used.filter((name) => name === 'default'), ...findings.inOrder('networks', used)])];
  const names = {
    machine: labNamesFor([...services.keys()]),
    network: labNamesFor(networks),
    volume: labNamesFor(sharedVolumes({ services, project })),
  };
  const stack: Stack = { project, dir: dirname(file), services, names, variables, findings };

  const entryFor = (section: string, name: string, key: string | undefined, fields: Translated): Entry => {
    const at = findings.at(section, name);
    const entries = Object.entries(fields).flatMap(([key, [from, value]]): Entry[] => {
      const place = findings.at(section, name, from);
      return value === undefined ? [] : [{ key, value: nodeFromValue(value, key, place), at: place }];
    });
    return { key: key ?? name, value: { kind: 'map', entries, at }, at };
  };
  const machineEntries = [...services].map(([name, service]) => {
    checkKeys(name, service, findings);
    const parts = [programOf, limitsOf, networkKeysOf, mountKeysOf].map((part) => part(name, service, stack));
    return entryFor('services', name, names.machine.get(name), Object.assign({}, ...parts));
  });
  const networkEntries = networks.map((name, index) =>
    entryFor('networks', name, names.network.get(name), networkOf(name, index, stack)),
  );
  const at = findings.at('services');
  const entries: Entry[] = [
    { key: 'machines', value: { kind: 'map', entries: machineEntries, at }, at },
    { key: 'networks', value: { kind: 'map', entries: networkEntries, at }, at },
    { key: 'volumes', value: nodeFromValue([...names.volume.values()], 'volumes', findings.at('volumes')), at },
  ];

  const renamed = Object.values(names).flatMap((all) => [...all].filter(([theirs, ours]) => theirs !== ours));
  return {
    root: mergeLab({ kind: 'map', entries, at }, lab, names),
    notes: [
      ...findings.lines('note'),
      ...renamed.map(([theirs, ours]) => `${shortPath(file)}: "${theirs}" is called "${ours}" in the lab`),
    ],
    warnings: [...[...new Set(warnings)].map((text) => `${shortPath(file)}: ${text}`), ...findings.lines('warning')],
  };
}

function chooseServices(
  { services = {} }: Project,
  { without = [] }: ComposeSource,
  findings: Findings,
  context: Context,
): Map<string, Service> {
  const all = new Map(Object.entries(services));
  for (const { value: name, at } of without) {
    if (!all.has(name)) context.report(at, `there is no service "${name}" to leave out`, suggest(name, all.keys()));
  }
  return new Map(
    findings.inOrder('services', [...all.keys()]).flatMap((name) => {
      const service = all.get(name);
      return service && replicasOf(service) > 0 && !without.some(({ value }) => value === name)
        ? [[name, service]]
        : [];
    }),
  );
}
