import { UsageError } from '../util/errors.ts';
import { describePosition, type Problem, SpecError } from '../util/problems.ts';
import { keyOf, SETTING_NAMES, SETTINGS } from './declarations.ts';
import {
  configFiles,
  type Environment,
  fromEnvironment,
  fromFile,
  fromOptions,
  type Given,
  type SettingOptions,
} from './sources.ts';
import type { SettingName, Settings } from './types.ts';

export interface SettingInputs {
  /** From the command line or the API. */
  flags?: SettingOptions;
  env?: Environment;
  cwd?: string;
}

export interface ExplainedSettings {
  settings: Settings;
  /** Where each value came from. Parameters can come from several places. */
  sources: Partial<Record<SettingName, string[]>>;
}

function defaults(dir: string): Given[] {
  return SETTING_NAMES.flatMap((name) => {
    const { fallback, repeatable } = SETTINGS[name];
    if (fallback === undefined && !repeatable) return [];
    return [{ name, texts: fallback === undefined ? [] : [fallback], dir, source: 'default' }];
  });
}

/** A mistake in a file joins `problems`, so that all of them are shown at once. */
function parse({ name, texts, dir, source }: Given, problems: Problem[]): unknown {
  try {
    return SETTINGS[name].parse(texts, dir);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    if (typeof source === 'string') throw new UsageError(`${source}: ${error.message}`, { remedy: error.remedy });
    problems.push({ at: source, message: `${keyOf(name)}: ${error.message}`, hint: error.remedy });
    return undefined;
  }
}

export function explainSettings({
  flags = {},
  env = process.env,
  cwd = process.cwd(),
}: SettingInputs = {}): ExplainedSettings {
  const problems: Problem[] = [];
  const values: Partial<Record<SettingName, unknown>> = {};
  const sources: ExplainedSettings['sources'] = {};
  for (const given of [
    ...defaults(cwd),
    ...configFiles(env, cwd).flatMap((file) => fromFile(file, problems)),
    ...fromEnvironment(env, cwd),
    ...fromOptions(flags, cwd),
  ]) {
    const { name, source } = given;
    const value = parse(given, problems);
    const earlier = name === 'param' ? (sources.param ?? []).filter((one) => one !== 'default') : [];
    values[name] = name === 'param' ? { ...Object(values.param), ...Object(value) } : value;
    sources[name] = [...earlier, typeof source === 'string' ? source : describePosition(source)];
  }
  if (problems.length > 0) throw new SpecError(problems);
  // The type of SETTINGS ties each parser to its field, and the defaults fill every field that is required.
  return { settings: values as Settings, sources };
}

/** Defaults, then the user's and the project's config file, then `LAB_…` variables, then flags. */
export function resolveSettings(inputs: SettingInputs = {}): Settings {
  return explainSettings(inputs).settings;
}
