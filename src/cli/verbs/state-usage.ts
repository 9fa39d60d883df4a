import { connectEngine } from '../../engine/connect.ts';
import type { Engine } from '../../engine/types.ts';
import { pruneImages } from '../../images/prune.ts';
import { runningLabName } from '../../lab/join.ts';
import type { Params } from '../../model/spec.ts';
import { printLines, printNotices } from '../../report/print.ts';
import { treeRows } from '../../states/diagram.ts';
import { concealParts, digest, PARENT, STATE_FORMAT } from '../../states/key.ts';
import { descendantsOf, listStates } from '../../states/store.ts';
import {
  childrenFirst,
  choosePrunable,
  readStateUsage,
  removeState,
  type StateUsage,
  totalBytes,
} from '../../states/usage.ts';
import { describeVariants } from '../../states/variants.ts';
import { SetupError, UsageError } from '../../util/errors.ts';
import { suggest } from '../../util/problems.ts';
import { parseDuration, parseSize } from '../../util/units.ts';
import { formatSize, plural, withVariant } from '../../util/words.ts';
import type { Invocation, VerbRunner } from '../support/verb.ts';

const DEFAULT_AGE = '14d';
const SHORT_KEY = 12;
const SEARCHED_TESTS = 2000;

async function withUsage(
  { settings, signal }: Invocation,
  target: string | undefined,
  use: (usages: StateUsage[], engine: Engine) => Promise<void>,
): Promise<number> {
  const onNotice = (text: string): void => printNotices({ type: 'notice', level: 'info', text });
  const engine = await connectEngine({ engineDir: settings.engineDir, onNotice, signal });
  try {
    const lab = target === undefined ? undefined : await runningLabName(target);
    const usages = (await readStateUsage(engine)).filter((state) => lab === undefined || state.lab === lab);
    await use(usages, engine);
    return 0;
  } finally {
    engine.close();
  }
}

export const list: VerbRunner = (invocation) =>
  withUsage(invocation, invocation.args[0], async (usages) => {
    const sorted = usages.toSorted((a, b) => a.lab.localeCompare(b.lab) || a.machine.localeCompare(b.machine));
    const rows = treeRows(sorted, (state) => state.parent);
    if (invocation.options.json) return void process.stdout.write(rows.map(({ node }) => jsonLine(node)).join(''));
    if (rows.length === 0) return printLines(['No saved states.']);
    const variants = await variantsOf(usages, invocation);
    const table = rows.map(({ node: state, branch }) => [
      state.lab,
      `${state.machine} (${state.kind})`,
      branch + withVariant(state.name, variants.get(state)),
      state.key.slice(0, SHORT_KEY),
      formatSize(state.bytes),
      describeUse(state),
    ]);
    printLines(columns([['LAB', 'MACHINE', 'STATE', 'KEY', 'SIZE', 'LAST USED'], ...table]));
    printLines([`${plural(usages.length, 'state')}, ${formatSize(totalBytes(usages))}`]);
  });

/** Labels hold parameters only as digests. The lab's file, if it is at hand, tells which values those stand for. */
async function variantsOf(usages: StateUsage[], { args: [target = '.'], settings }: Invocation) {
  const nameOf = ({ lab, machine, name }: StateUsage): string => `${lab}/${machine}/${name}`;
  const values = new Map<string, string>();
  if (new Set(usages.map(nameOf)).size < usages.length) {
    const [{ loadLab }, { planLab }] = await Promise.all([
      import('../../spec/load.ts'),
      import('../../runner/job-plan.ts'),
    ]);
    try {
      let count = 0;
      for (const { params } of planLab(
        await loadLab(target),
        { ...settings, only: [], no: [] },
        () => {},
        {},
      ).select()) {
        for (const value of Object.values(params)) values.set(digest(value), value);
        if (++count === SEARCHED_TESTS) break;
      }
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
    }
  }
  const factsOf = ({ parts, parent }: StateUsage): Params => {
    const shown = Object.entries(concealParts(parts)).map(([name, value]): [string, string] => [
      name === PARENT ? 'from' : name,
      values.get(value) ?? value.replace(/^(?:#|sha256:)(\w{6})\w+$/, '#$1'),
    ]);
    const params = shown.flatMap(([name, value]) =>
      name.startsWith('parameter ') ? [[name.slice('parameter '.length), value]] : [],
    );
    const kind = shown.filter(([name]) => name === 'kind');
    return {
      ...Object.fromEntries([...params, ...kind]),
      ...(parent && factsOf(parent)),
      ...Object.fromEntries([...params, ...shown]),
    };
  };
  return describeVariants(usages, nameOf, factsOf);
}

export const remove: VerbRunner = (invocation) =>
  withUsage(invocation, undefined, async (usages, engine) => {
    const [target = '', ...names] = invocation.args;
    const lab = await runningLabName(target);
    const ofLab = usages.filter((state) => state.lab === lab);
    const byKey = (word: string) => usages.filter((state) => word.length >= 6 && state.key.startsWith(word));
    const find = (word: string): StateUsage[] => {
      const found = [...ofLab.filter((state) => state.name === word), ...byKey(word)];
      if (found.length > 0) return found;
      const known = ofLab.length > 0 ? ofLab.map((state) => state.name) : usages.map((state) => state.lab);
      const message =
        ofLab.length > 0 ? `${lab} has no saved state "${word}"` : `no saved state has the lab or key "${word}"`;
      throw new UsageError(message, { remedy: suggest(word, known) });
    };
    const named = ofLab.length === 0 ? invocation.args.flatMap(find) : names.length > 0 ? names.flatMap(find) : ofLab;
    const chosen = new Set([
      ...named,
      ...descendantsOf(
        named.map((state) => state.key),
        usages,
      ),
    ]);
    const busy = [...chosen].find((state) => state.inUse) ?? (await removeAll(engine, childrenFirst([...chosen])))[0];
    if (!busy) return;
    throw new SetupError(`the state ${busy.name} of ${busy.machine} is in use`, {
      remedy: `Let the job of ${busy.lab} end, or remove the running lab with \`lab down\`.`,
    });
  });

export const prune: VerbRunner = (invocation) => {
  const { maxSize, olderThan = maxSize === undefined ? DEFAULT_AGE : undefined } = invocation.options;
  const maxBytes = maxSize === undefined ? undefined : parseSize(String(maxSize));
  const usedSinceMs = olderThan === undefined ? undefined : Date.now() - parseDuration(String(olderThan));
  return withUsage(invocation, invocation.args[0], async (usages, engine) => {
    const refused = await removeAll(engine, choosePrunable(usages, { usedSinceMs, maxBytes }));
    const spared = refused.length + usages.filter((state) => state.inUse).length;
    if (spared > 0) printLines([`Kept ${plural(spared, 'state')} in use.`]);
    if (invocation.args[0] === undefined && usedSinceMs !== undefined) await removeImages(engine, usedSinceMs);
  });
};

async function removeImages(engine: Engine, usedSinceMs: number): Promise<void> {
  // A state's key covers the ids of its images, so it could never be used again without them.
  const keyParts = (await listStates(engine)).flatMap(({ parts }) => Object.values(parts)).join('\n');
  const { tags, leftovers } = await pruneImages(engine, usedSinceMs, (id) => keyParts.includes(id));
  printLines([...tags, `Removed ${plural(tags.length, 'image')} and ${plural(leftovers, 'build leftover')}.`]);
}

/** Gives those that the engine would not let go. */
async function removeAll(engine: Engine, states: readonly StateUsage[]): Promise<StateUsage[]> {
  const removed: StateUsage[] = [];
  const refused: StateUsage[] = [];
  for (const state of states) ((await removeState(engine, state)) ? removed : refused).push(state);
  printLines([
    ...removed.map(({ lab, name, machine, key }) => `${lab}: ${name} of ${machine} (${key.slice(0, SHORT_KEY)})`),
    `Removed ${plural(removed.length, 'state')}, ${formatSize(totalBytes(removed))}.`,
  ]);
  return refused;
}

function jsonLine({ lab, machine, kind, name, key, parentKey, format, bytes, inUse, ...state }: StateUsage): string {
  const rest = { image: state.image.id, replaced: !state.current, lastUsed: new Date(state.lastUsedMs).toISOString() };
  return `${JSON.stringify({ lab, machine, kind, name, key, parentKey, format, bytes, inUse, ...rest })}\n`;
}

function describeUse({ inUse, current, format, lastUsedMs }: StateUsage): string {
  const minutes = Math.floor((Date.now() - lastUsedMs) / 60_000);
  const [count, unit] =
    minutes < 60 ? [minutes, 'minute'] : minutes < 2880 ? [minutes / 60, 'hour'] : [minutes / 1440, 'day'];
  const when = inUse ? 'in use' : minutes < 1 ? 'just now' : `${plural(Math.floor(count), unit)} ago`;
  return when + (current ? (format === STATE_FORMAT ? '' : `, format ${format}`) : ', since replaced');
}

function columns(rows: readonly string[][]): string[] {
  const widths = rows.reduce((most, row) => row.map((cell, index) => Math.max(cell.length, most[index] ?? 0)), [0]);
  return rows.map((row) =>
    row
      .map((cell, index) => cell.padEnd(widths[index] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}
