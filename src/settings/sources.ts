import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Params, Position } from '../model/spec.ts';
import { isEmpty, type Node } from '../spec/reader/nodes.ts';
import { parseYaml, readYamlFile } from '../spec/reader/yaml.ts';
import { UsageError } from '../util/errors.ts';
import { type Problem, SpecError, stopAt, suggest } from '../util/problems.ts';
import { keyOf, SETTING_NAMES, SETTINGS, variableOf } from './declarations.ts';
import type { SettingName, Settings } from './types.ts';

export type Environment = Record<string, string | undefined>;

/** Settings as a program gives them: resolved values, or the text that the flag would take. */
export type SettingOptions = {
  [Name in SettingName]?:
    | Settings[Name]
    | (Settings[Name] extends string[] | Params ? string | readonly string[] : never)
    | (Settings[Name] extends string | undefined ? never : string)
    | undefined;
};

/** A value for one setting, still as text. */
export interface Given {
  name: SettingName;
  texts: string[];
  /** What relative paths start from. */
  dir: string;
  /** A place in a config file, or the name of a variable or flag. */
  source: Position | string;
}

function firstExisting(stem: string): string | undefined {
  return [`${stem}.yaml`, `${stem}.yml`].find((file) => existsSync(file));
}

function projectFile(dir: string): string | undefined {
  const isTop = dirname(dir) === dir || existsSync(join(dir, '.git'));
  return firstExisting(join(dir, 'labrig.config')) ?? (isTop ? undefined : projectFile(dirname(dir)));
}

/** The user's file, then the project's: the nearest from `cwd` up to the top of its repository. */
export function configFiles(env: Environment, cwd: string): string[] {
  const home = env.XDG_CONFIG_HOME || join(env.HOME || homedir(), '.config');
  return [firstExisting(join(home, 'labrig', 'config')), projectFile(cwd)].filter((file) => file !== undefined);
}

/** Undefined when the node has a form that the setting does not take. */
function textsIn(node: Node, name: SettingName): string[] | undefined {
  if (node.kind === 'text') return [node.text];
  if (!SETTINGS[name].repeatable || (node.kind === 'map' && name !== 'param')) return undefined;
  const texts =
    node.kind === 'list'
      ? node.items.map((item) => (item.kind === 'text' ? item.text : undefined))
      : node.entries.map(({ key, value }) => (value.kind === 'text' ? `${key}=${value.text}` : undefined));
  return texts.every((text) => text !== undefined) ? texts : undefined;
}

function describeForm(name: SettingName): string {
  if (name === 'param') return 'a map of keys to values';
  return SETTINGS[name].repeatable ? 'one value or a list of values' : 'one value';
}

export function fromFile(file: string, problems: Problem[]): Given[] {
  const root = readYamlFile(file, { problems, values: 0 });
  if (isEmpty(root)) return [];
  if (root.kind !== 'map') stopAt(root.at, 'a config file is a map, such as "jobs: 4"');
  return root.entries.flatMap(({ key, value, at }) => {
    const name = SETTING_NAMES.find((one) => keyOf(one) === key);
    if (key.startsWith('x-') || (name && isEmpty(value))) return [];
    const texts = name && textsIn(value, name);
    if (name && texts) return [{ name, texts, dir: dirname(file), source: value.at }];
    if (name) problems.push({ at: value.at, message: `${key} takes ${describeForm(name)}` });
    else problems.push({ at, message: `unknown setting "${key}"`, hint: suggest(key, SETTING_NAMES.map(keyOf)) });
    return [];
  });
}

/** Filters and parameters hold commas and spaces, so several are written as in a config file: `[a, b]`. */
function textsInVariable(name: SettingName, text: string): string[] {
  if (!SETTINGS[name].repeatable || !/^\s*[[{]/.test(text)) return [text];
  const reading = { problems: [], values: 0 };
  const texts = textsIn(parseYaml(text, variableOf(name), reading), name);
  if (reading.problems.length > 0) throw new SpecError(reading.problems);
  if (!texts) throw new UsageError(`${variableOf(name)} takes ${describeForm(name)}`);
  return texts;
}

/** An empty variable counts as not set, which is how CI systems pass on one that has no value. */
export function fromEnvironment(env: Environment, dir: string): Given[] {
  return SETTING_NAMES.flatMap((name) => {
    const text = env[variableOf(name)];
    return text ? [{ name, texts: textsInVariable(name, text), dir, source: variableOf(name) }] : [];
  });
}

/** A value as it would be typed. */
export function textsOf(name: SettingName, value: unknown): string[] {
  if (Array.isArray(value)) return value.map(String);
  if (name === 'jobTimeout' && typeof value === 'number') return [`${value}ms`];
  if (typeof value !== 'object' || value === null) return [String(value)];
  if (name === 'shard' && 'index' in value && 'count' in value) return [`${value.index}/${value.count}`];
  return Object.entries(value).map(([key, text]) => `${key}=${text}`);
}

export function fromOptions(options: SettingOptions, dir: string): Given[] {
  return Object.entries(options).flatMap(([key, value]) => {
    const name = SETTING_NAMES.find((one) => one === key);
    if (!name) throw new UsageError(`unknown option "${key}"`, { remedy: suggest(key, SETTING_NAMES) });
    return value === undefined ? [] : [{ name, texts: textsOf(name, value), dir, source: `--${keyOf(name)}` }];
  });
}
