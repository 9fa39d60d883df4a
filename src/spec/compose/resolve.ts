import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { codeOf, UsageError } from '../../util/errors.ts';
import { shortPath, stopAt } from '../../util/problems.ts';
import type { ComposeSource } from '../format/compose.ts';
import { definedIn, type Project } from './project.ts';

export interface Resolved {
  project: Project;
  /** The Compose files, in the order in which they were merged. */
  files: string[];
  /** Those and the files of variables: what a change to the project may come from. */
  inputs: string[];
  warnings: string[];
  /** The variables that secrets and configs take their text from, where they are set. */
  variables: Record<string, string>;
}

const COMMANDS = [['docker', 'compose'], ['docker-compose']];
const TIMEOUT_MS = 120_000;
const USUAL_NAME = /^(.*[\\/](?:docker-)?compose)\.ya?ml$/;

/** Has Compose itself resolve variables, override files, `extends`, `include` and profiles. It needs no engine for that. */
export function resolveProject({ file, profiles = [], 'env-file': envFiles = [] }: ComposeSource): Resolved {
  const files = typeof file === 'string' ? withOverride(file) : file;
  const [first = ''] = files;
  const dir = dirname(first);
  const common = [`--project-directory=${dir}`, ...envFiles.map((path) => `--env-file=${path}`)];
  const args = [...common, ...files.map((path) => `--file=${path}`), ...profiles.map((name) => `--profile=${name}`)];
  const { project, warnings } = config(first, args);

  // Their values may come from .env, which only Compose reads. So it is asked for a service that has them.
  const names = [project.secrets, project.configs].flatMap((all) =>
    Object.values(all ?? {}).flatMap((one) => one.environment ?? []),
  );
  const probe = JSON.stringify({ name: 'probe', services: { probe: { image: 'probe', environment: names } } });
  const answer = names.length > 0 ? config(first, [...common, '--file=-'], probe).project : undefined;
  const variables = definedIn(answer?.services?.probe?.environment);

  const inputs = [...files, ...envFiles, ...[join(dir, '.env')].filter((path) => existsSync(path))];
  return { project, files, inputs, warnings, variables };
}

/** Compose looks for the override file only when it is given no file at all. */
function withOverride(file: string): string[] {
  const stem = USUAL_NAME.exec(file)?.[1];
  const override = ['yml', 'yaml']
    .map((ending) => `${stem}.override.${ending}`)
    .find((path) => stem && existsSync(path));
  return override === undefined ? [file] : [file, override];
}

function config(file: string, args: string[], input = ''): { project: Project; warnings: string[] } {
  const found: string[] = [];
  for (const command of COMMANDS) {
    const { status, stdout, stderr, error } = run([...command, ...args, 'config', '--format=json'], input);
    const lines = (stderr ?? '').split('\n').filter((line) => line.trim() !== '');
    const at = { file, line: 0, column: 0 };
    if (codeOf(error) === 'ETIMEDOUT') stopAt(at, `Compose did not answer within ${TIMEOUT_MS / 1000} s`);
    if (status === 0 && stdout.startsWith('{')) return { project: parse(stdout), warnings: lines.flatMap(warningIn) };
    const version = run([...command, 'version', '--short']);
    if (version.status !== 0) continue;
    if (/^v?[01]\./.test(version.stdout)) found.push(`${command.join(' ')} is version ${version.stdout.trim()}`);
    else {
      const cause = lines.filter((line) => !line.includes(' level=warning ')).join('; ');
      stopAt(at, `Compose cannot read it: ${cause || error?.message}`, lines.flatMap(warningIn).join(' ') || undefined);
    }
  }
  throw new UsageError(
    `${shortPath(file)} needs Compose 2 or later, and ${found.join(' and ') || 'none is installed'}`,
    {
      remedy:
        "Install docker-compose-plugin from Docker's repository, docker-compose on Debian 13, or docker-compose-v2 on Ubuntu. Either `docker compose` or `docker-compose` will do.",
    },
  );
}

function run([program = '', ...args]: string[], input = '') {
  // Loaded here, since labs without Compose files are read without starting a process.
  const { spawnSync }: typeof import('node:child_process') = createRequire(import.meta.url)('node:child_process');
  return spawnSync(program, args, { input, encoding: 'utf8', timeout: TIMEOUT_MS, maxBuffer: 64 << 20 });
}

/** Compose doubles each `$`, so that its output can be read as a Compose file again. */
function parse(json: string): Project {
  return JSON.parse(json.replaceAll('$$', () => '$'));
}

function warningIn(line: string): string[] {
  const quoted = / level=warning msg="((?:\\.|[^"\\])*)"/.exec(line)?.[1];
  const text = quoted?.replace(/\\(["\\])/g, '$1');
  return text === undefined || /`version` is obsolete/.test(text) ? [] : [text];
}
