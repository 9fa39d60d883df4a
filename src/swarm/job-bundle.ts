import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, sep } from 'node:path';
import type { LabSpec } from '../model/spec.ts';
import { CachingCompiler } from '../testkit/compile/compiler.ts';
import { packagePath } from '../util/package-root.ts';
import { type FilePart, readParts } from './file-parts.ts';

/** The keys under which a lab or a test names a file or a folder of the host. */
const PATH_KEYS = new Set('module from context dockerfile file kernel initrd keyFile knownHostsFile'.split(' '));
/** These hold the user's own keys. */
const FREE_FORM_KEYS = new Set(['params', 'env', 'args', 'sysctls']);
const LEFT_AT_HOME = new Set(['.git', 'node_modules', 'lab-results']);
const PACKAGE_FOLDER = /"(?:file:\/\/)?(\/[^"]*?\/node_modules)\//g;

/** What workers need of this host. They put files at the same paths, so that the lab needs no rewriting. */
export interface JobBundle {
  files(): AsyncGenerator<FilePart>;
  /** The variables that the lab names for passwords. */
  env: Record<string, string>;
}

export async function packJobBundle(lab: LabSpec, tests: readonly object[], resultsDir: string): Promise<JobBundle> {
  const named = new Set(lab.includes);
  const modules = new Set<string>();
  const env: Record<string, string> = {};
  eachText([{ ...lab, secrets: undefined }, tests], new Set(), (key, text) => {
    if (key === 'passwordEnv' && process.env[text] !== undefined) env[text] = process.env[text];
    if (PATH_KEYS.has(key) && isAbsolute(text)) named.add(text);
    if (key === 'module' && isAbsolute(text)) modules.add(text);
  });
  const compiler = new CachingCompiler();
  for (const module of modules) {
    // One that does not compile is reported by its test.
    const bundle = await compiler.bundleOf(module).catch(() => undefined);
    for (const input of bundle?.inputs ?? []) named.add(input);
    const code = bundle?.program.code.replaceAll(packagePath('dist'), '') ?? '';
    for (const [match, folder = ''] of code.matchAll(PACKAGE_FOLDER)) {
      named.add(match.startsWith('"file:') ? decodeURIComponent(folder) : folder);
    }
  }
  // Workers get the values of secrets in memory, and so never write one down.
  const secretFiles = Object.values(lab.secrets ?? {}).flatMap((one) => ('file' in one ? realpathSync(one.file) : []));
  const isWanted = (path: string): boolean =>
    path !== resultsDir && !LEFT_AT_HOME.has(basename(path)) && !secretFiles.includes(path);
  return { env, files: () => filesOf(lab.dir, isWanted, named) };
}

/** The lab's folder without what is not wanted, then all of what the lab names, each file once. */
async function* filesOf(dir: string, isWanted: (path: string) => boolean, named: ReadonlySet<string>) {
  const sent = new Set<string>();
  const links: FilePart[] = [];
  for (const root of new Set([dir, ...named])) {
    if (!existsSync(root)) continue;
    const real = realpathSync(root);
    const keeps = (path: string): boolean =>
      !sent.has(path) && (root !== dir || path === real || isWanted(path) || named.has(path));
    for await (const part of readParts(sep, real, keeps)) {
      sent.add(part.path);
      yield part;
    }
    // Only the links on the way to what the lab names are followed: any other might lead to the whole disk.
    links.push(...linksTo(root));
  }
  yield* new Map(links.map((link) => [link.path, link])).values();
}

function linksTo(path: string): FilePart[] {
  if (path === dirname(path)) return [];
  const place = join(realpathSync(dirname(path)), basename(path));
  const target = realpathSync(path);
  return [...linksTo(dirname(path)), ...(place === target ? [] : [{ path: place, kind: 'link', target } as const])];
}

function eachText(value: unknown, seen: Set<unknown>, visit: (key: string, text: string) => void): void {
  if (typeof value !== 'object' || value === null || seen.has(value)) return;
  seen.add(value);
  for (const [key, inner] of Object.entries(value)) {
    if (typeof inner === 'string') visit(key, inner);
    else if (!FREE_FORM_KEYS.has(key)) eachText(inner, seen, visit);
  }
}
