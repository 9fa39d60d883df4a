import { choose, isFiltered, nothingSelected } from '../../selection/choose.ts';
import { explain } from '../../selection/explain.ts';
import type { Suite } from '../../selection/suite.ts';
import { Warnings } from '../../selection/warnings.ts';
import { UsageError } from '../../util/errors.ts';
import { readConfig } from '../../variants/cfg/read.ts';
import type { Combination } from '../../variants/evaluator.ts';
import { addJsonLine } from '../../variants/json-line.ts';
import type { OutputBuffer } from '../../variants/output-buffer.ts';
import { streamLines } from '../support/stream-lines.ts';
import type { Invocation, VerbRunner } from '../support/verb.ts';

type Printer = (combination: Combination, output: OutputBuffer) => void;

/** /dev is where the shell puts `<(command)`. */
const CONFIG_PATH = /\.cfg(\.sample)?$|^\/dev\/(fd\/|stdin$)/i;

export const run: VerbRunner = async ({ args, options, settings, signal }) => {
  const print = printerFor(options);
  const selection = { only: settings.only, no: settings.no, params: settings.param };
  const warnings = new Warnings((message) => process.stderr.write(`warning: ${message}\n`));
  const source = await open(args, warnings);
  const expansion = choose(source, selection, warnings, { tracing: options.explain !== undefined });

  const count = options.count ? expansion.count() : await streamLines(expansion, print, signal);
  if (options.count) process.stdout.write(`${count}\n`);
  if (count > 0 || signal.aborted) return 0;
  if (isFiltered(selection)) throw nothingSelected(source.tree, selection);
  warnings.add('nothing to list: there are no tests, or "only" and "no" leave none');
  return 0;
};

function printerFor({ json, count, explain: key }: Invocation['options']): Printer {
  if (typeof key !== 'string') return json ? addJsonLine : ({ shortname }, output) => output.addText(`${shortname}\n`);
  if (json || count) throw new UsageError('--explain goes with neither --json nor --count');
  return (combination, output) => output.addText(explain(combination, key));
}

async function open(targets: string[], warnings: Warnings): Promise<Pick<Suite, 'tree' | 'listed'>> {
  const [target = '.'] = targets;
  const other = targets.find((path) => !CONFIG_PATH.test(path));
  if (targets.length > 0 && other === undefined) {
    const tree = readConfig(targets);
    return { tree, listed: () => tree };
  }
  if (targets.length > 1) throw new UsageError(`"${other}" is not a .cfg file, and only those can be listed together`);
  const [{ loadLab }, { suiteOf }] = await Promise.all([
    import('../../spec/load.ts'),
    import('../../selection/select.ts'),
  ]);
  return suiteOf(await loadLab(target), warnings);
}
