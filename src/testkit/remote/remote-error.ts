import { inspect } from 'node:util';
import type { Scope } from '../scope/scope.ts';
import { sourceMapsOf } from '../scope/source-maps.ts';
import { framesOf } from '../verdicts/outcome.ts';

/**
 * Makes what remote code threw fit to throw here. `remoteStack` keeps all its frames. In `stack`, files of the machine
 * carry the machine's name, so that they are not taken for files of the host; `hostFile` is one that came from here.
 */
export function adoptError(thrown: unknown, place: string, scope: Scope, hostFile?: string): Error {
  if (!(thrown instanceof Error)) return new Error(`remote code on ${place} threw ${inspect(thrown)}`);
  const maps = scope.root.once(sourceMapsOf);
  const frames = framesOf(thrown)
    .filter((frame) => !/labrig:|data:|\[eval\]/.test(frame))
    .map((frame) =>
      hostFile && frame.includes(hostFile)
        ? frame
        : frame.replace(/([ (])(?:file:\/\/)?\//, (_, before) => `${before}${place}:/`).replace('(host:/', '(/'),
    );
  Object.defineProperty(thrown, 'remoteStack', { value: maps.apply(String(thrown.stack)), configurable: true });
  thrown.stack = [`${thrown.name}: ${thrown.message}`, ...frames.map((frame) => maps.apply(frame))].join('\n');
  return thrown;
}
