import type { StreamSpec } from '../model/spec.ts';
import { SpecError } from '../util/problems.ts';
import { stream } from './format/stream.ts';
import { Context } from './reader/context.ts';
import { nodeFromValue } from './reader/object-nodes.ts';

/** Reads one stream, spelled as in a lab file. Whether a machine that it names exists is left to the caller. */
export function parseStream(value: unknown, dir: string): StreamSpec {
  const context = new Context(dir);
  const spec = stream.read(nodeFromValue(value, 'stream'), context);
  if (!spec || context.problems.length > 0) throw new SpecError(context.problems);
  return spec;
}
