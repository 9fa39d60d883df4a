import { keyOf, SETTING_NAMES, SETTINGS } from '../../settings/declarations.ts';
import { textsOf } from '../../settings/sources.ts';
import type { SettingName } from '../../settings/types.ts';
import { printable } from '../../util/printable.ts';
import type { VerbRunner } from '../support/verb.ts';

/** A longer value pushes its own source to the right, and not everyone's. */
const MAX_VALUE_COLUMNS = 44;

/** This output gets pasted into bug reports. */
function withoutPassword(name: SettingName, value: unknown): unknown {
  return name === 'statePool' && typeof value === 'string'
    ? value.replace(/(^|\/\/)([^/:@]+):[^/]+@/, '$1$2:***@')
    : value;
}

function show(name: SettingName, value: unknown): string {
  if (value === undefined) return `(${SETTINGS[name].otherwise ?? 'not set'})`;
  const texts = textsOf(name, value);
  return SETTINGS[name].repeatable ? JSON.stringify(texts) : texts.join('');
}

export const run: VerbRunner = async ({ settings, settingSources, options }) => {
  const rows = SETTING_NAMES.map((name) => {
    const value = withoutPassword(name, settings[name]);
    return { key: keyOf(name), value, text: show(name, value), source: settingSources[name]?.join(', ') ?? 'default' };
  });
  if (options.json) {
    const entries = rows.map(({ key, value = null, source }) => [key, { value, source }]);
    process.stdout.write(`${JSON.stringify(Object.fromEntries(entries), null, 2)}\n`);
    return 0;
  }
  const keyWidth = Math.max(...rows.map(({ key }) => key.length));
  const valueWidth = Math.min(MAX_VALUE_COLUMNS, Math.max(...rows.map(({ text }) => text.length)));
  const lines = [{ key: 'SETTING', text: 'VALUE', source: 'SOURCE' }, ...rows].map(
    ({ key, text, source }) => `${key.padEnd(keyWidth)}  ${text.padEnd(valueWidth)}  ${source}\n`,
  );
  process.stdout.write(printable(lines.join('')));
  return 0;
};
