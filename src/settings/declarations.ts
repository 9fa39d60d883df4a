import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { UsageError } from '../util/errors.ts';
import { parseBoolean, parseDuration, parseInteger } from '../util/units.ts';
import type { SettingName, Settings } from './types.ts';

/** One setting. Its flag, config key, variable and help all come from this and its name. */
export interface Declaration<T = unknown> {
  help: string;
  short?: string;
  /** What help calls the flag's argument. A switch has none. */
  argument?: string;
  choices?: readonly string[];
  repeatable?: boolean;
  /** The default, as it would be typed. */
  fallback?: string;
  /** What holds when there is no value at all. */
  otherwise?: string;
  /** `texts` has one entry, unless the setting is repeatable. Paths are relative to `dir`. */
  parse(texts: string[], dir: string): T;
}

type Kind<T> = Omit<Declaration<T>, 'help'>;

function single<T>(argument: string, parse: (text: string, dir: string) => T): Kind<T> {
  return { argument, parse: ([text = ''], dir) => parse(text, dir) };
}

const toggle: Kind<boolean> = { fallback: 'false', parse: ([text = '']) => parseBoolean(text) };
const list = (argument: string): Kind<string[]> => ({ argument, repeatable: true, parse: (texts) => texts });
const count = (min: number): Kind<number> => single('n', (text) => parseInteger(text, min));

function path(argument: string): Kind<string> {
  return single(argument, (text, dir) => {
    if (text === '') throw new UsageError('the path is empty');
    return resolve(dir, text.replace(/^~(?=\/|$)/, homedir));
  });
}

function choice<const T extends string>(argument: string, choices: readonly T[]): Kind<T> {
  const parse = (text: string): T => {
    const chosen = choices.find((one) => one === text.trim().toLowerCase());
    if (chosen === undefined) throw new UsageError(`"${text}" is not one of ${choices.join(', ')}`);
    return chosen;
  };
  return { ...single(argument, parse), choices };
}

function parseAssignment(text: string): [string, string] {
  const equals = text.indexOf('=');
  const key = text.slice(0, Math.max(equals, 0)).trim();
  if (key === '') throw new UsageError(`"${text}" is not key=value`);
  if (/\s|[+<~?]$/.test(key)) {
    throw new UsageError(`"${key}" cannot be a parameter's name`, { remedy: 'Give the whole value, as key=value.' });
  }
  return [key, text.slice(equals + 1)];
}

function parseShard(text: string): { index: number; count: number } {
  const [index = 0, count = 0] = /^(\d{1,9})\/(\d{1,9})$/.exec(text.trim())?.slice(1).map(Number) ?? [];
  if (index >= 1 && index <= count) return { index, count };
  throw new UsageError(`"${text}" is not a shard`, { remedy: 'Write I/N, with I from 1 to N, such as 2/4.' });
}

function parseTimeout(text: string): number {
  const ms = parseDuration(text);
  if (ms === 0) throw new UsageError('a time-out must be longer than 0');
  return ms;
}

export const SETTINGS: { [Name in SettingName]-?: Declaration<NonNullable<Settings[Name]>> } = {
  accelerator: { ...choice('kind', ['auto', 'kvm', 'tcg']), fallback: 'auto', help: 'how VMs are run' },
  detach: { ...toggle, short: 'd', help: 'bring the lab up, run no tests, and leave it running' },
  dryRun: { ...toggle, help: 'print the plan, with cached and missing states, and start nothing' },
  durations: { ...path('path'), help: 'balance shards by the durations in this results.json or job folder' },
  engineDir: { ...path('dir'), help: 'use the private engine in this folder' },
  failFast: { ...toggle, help: 'stop at the first test that fails' },
  jobTimeout: { ...single('duration', parseTimeout), help: 'interrupt the whole job after this long' },
  jobs: {
    ...count(1),
    short: 'j',
    otherwise: "by the engine's cores and memory",
    help: 'run this many tests at once, each on its own copy of the lab',
  },
  keepOnFailure: { ...toggle, help: 'leave the lab of a failed test running, for `lab shell`' },
  no: { ...list('filter'), help: 'leave out the tests that match' },
  only: { ...list('filter'), help: 'keep only the tests that match' },
  param: {
    argument: 'key=value',
    short: 'p',
    repeatable: true,
    parse: (texts) => Object.fromEntries(texts.map(parseAssignment)),
    help: 'set a parameter for every test',
  },
  pull: { ...choice('when', ['missing', 'never', 'always']), fallback: 'missing', help: 'when to pull images' },
  rebuild: { ...list('state'), help: 'build this state, and those built on it, again' },
  repeat: { ...count(1), fallback: '1', help: 'run each test this many times' },
  reporter: {
    ...choice('kind', ['tui', 'plain', 'json']),
    otherwise: 'tui in a terminal outside CI, else plain',
    help: 'how progress is shown',
  },
  reset: {
    ...choice('how', ['auto', 'in-place', 'new-container']),
    fallback: 'auto',
    help: 'how a container is made clean for the next test',
  },
  resultsDir: { ...path('dir'), fallback: 'lab-results', help: 'where the results of jobs are kept' },
  retries: { ...count(0), fallback: '0', help: 'try a failed test again, up to this many times' },
  shard: { ...single('i/n', parseShard), help: 'take only the i-th of n parts of the tests' },
  statePool: { ...single('url', (text) => text), help: 'share saved states through this OCI registry' },
  swarm: { ...toggle, help: 'spread the tests over the nodes of a Docker Swarm' },
  trace: {
    ...choice('when', ['off', 'on-failure', 'on']),
    fallback: 'off',
    help: "keep each test's packets as pcapng",
  },
  watch: { ...toggle, short: 'w', help: 'stay, and rerun the tests that a changed file affects' },
};

export const SETTING_NAMES = Object.keys(SETTINGS) as SettingName[];

/** `failFast` is the config key `fail-fast`, and with two hyphens the flag. */
export function keyOf(name: SettingName): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** `failFast` is `LAB_FAIL_FAST`. */
export function variableOf(name: SettingName): string {
  return `LAB_${keyOf(name).replaceAll('-', '_').toUpperCase()}`;
}

/** The help with the choices and the default. */
export function describeSetting(name: SettingName): string {
  const { help, choices, repeatable, argument, fallback, otherwise } = SETTINGS[name];
  const byDefault = argument && (fallback ?? otherwise);
  const notes = repeatable ? ' (repeatable)' : byDefault ? ` (default: ${byDefault})` : '';
  return `${help}${choices ? `: ${choices.join(', ')}` : ''}${notes}`;
}
