import { readFile } from 'node:fs/promises';
import { ask } from '../../control/ask.ts';
import type { Agent } from '../../control/channel.ts';
import type { LabSpec, TestBody } from '../../model/spec.ts';
import { compilerFor } from '../compile/compiler.ts';
import type { Language } from '../compile/types.ts';
import { isPython } from '../compile/types.ts';
import { type Purpose, serverLaunch } from './launch.ts';

function modulesIn(body: TestBody): string[] {
  const below = body.axes.flatMap(({ variants }) => variants.flatMap((variant) => modulesIn(variant.body)));
  return body.module ? [body.module, ...below] : below;
}

/**
 * Guesses from the code of a lab's tests. A wrong guess costs time and nothing else. Node is parked for any module,
 * because states outlive edits, and the next edit may add a remote call.
 */
export function sparesFor(code: readonly string[]): [Language, Purpose][] {
  const mentions = (pattern: RegExp): boolean => code.some((text) => pattern.test(text));
  const hasControl = mentions(/\.control\(/);
  const wanted: [boolean, Language, Purpose][] = [
    [code.length > 0, 'node', 'calls'],
    [hasControl && mentions(/\.[cm]?[jt]s["'`]/), 'node', 'script'],
    [
      mentions(/\.python\b|\bpython\b[^\n]*= .*remote|\bremote_door\b/) || (mentions(/^def /m) && mentions(/\.fn\b/)),
      'python',
      'calls',
    ],
    [hasControl && mentions(/\.py["'`]/), 'python', 'script'],
  ];
  return wanted.filter(([isWanted]) => isWanted).map(([, language, purpose]) => [language, purpose]);
}

/**
 * Leaves interpreters waiting in a VM whose state is about to be saved, so that no test pays for starting them.
 * Those that a parent state left are kept. Never rejects: a machine may well have none.
 */
export async function warmInterpreters(agent: Agent, lab: LabSpec, signal?: AbortSignal): Promise<void> {
  const compiler = compilerFor(lab);
  const modules = lab.tests.kind === 'yaml' ? lab.tests.tests.flatMap(({ body }) => modulesIn(body)) : undefined;
  // The modules of a Cartesian config are not known until it is expanded.
  const code = await Promise.all(
    [...new Set(modules ?? [''])].map((file) =>
      (isPython(file) ? readFile(file, 'utf8') : compiler.testModule(file).then(({ code }) => code)).catch(() => ''),
    ),
  );
  const parked = sparesFor(code).map(async ([language, purpose]) => {
    const { argv, spare } = serverLaunch(language, purpose, await compiler.server(language));
    await ask(agent, { op: 'park', name: spare, argv: [...argv, 'parked'] }, { signal });
  });
  await Promise.allSettled(parked);
}
