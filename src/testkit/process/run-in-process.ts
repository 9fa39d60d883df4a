import { serveLab } from '../../control/relay.ts';
import type { Outcome } from '../../model/events.ts';
import { lineSplitter } from '../../util/lines.ts';
import { hiddenSecrets } from '../../util/secrets.ts';
import { clampDelay } from '../../util/waiting.ts';
import type { Language } from '../compile/types.ts';
import { CLEAN_UP_MS, type ScopeOptions } from '../runtime/running-scope.ts';
import { outcomeOf } from '../verdicts/outcome.ts';
import { interruption, timedOut, type Verdict } from '../verdicts/verdict.ts';
import type { TestProcess } from './test-process.ts';

/** A process that does not answer an interruption in this time is spinning. */
const ANSWER_MS = 2000;
/** Whoever interrupts a run is waiting, and its machines are about to go. */
const INTERRUPTED_CLEAN_UP_MS = 5000;

/** Runs a test in a process that has been started, and ends that process whatever the test does. */
export async function runInProcess(child: TestProcess, options: ScopeOptions, signal: AbortSignal): Promise<Outcome> {
  const { lab, test, labDir, id, copy, outputDir, subject, emit, compiler, resolveTest } = options;
  const server = serveLab(child.relay, lab, {
    resolveTest,
    onFailure: async () => options.onFailure?.(),
    testModule: (file: string) => compiler.testModule(file),
    machineScript: (file: string, constants: string[]) => compiler.machineScript(file, constants),
    portableFunction: (text: string, module: string | null) => compiler.portableFunction(text, module),
    server: (language: Language) => compiler.server(language),
  });
  const linesOf = (source: 'stdout' | 'stderr') =>
    lineSplitter((text) => emit({ type: 'log', test: id, source, text }));
  const outputs = { stdout: linesOf('stdout'), stderr: linesOf('stderr') };
  for (const source of ['stdout', 'stderr'] as const) child.output(source).on('data', outputs[source].write);

  const timers: NodeJS.Timeout[] = [];
  const listening = new AbortController();
  let stop: Verdict | undefined;
  let isStopping = false;
  const outcome = await new Promise<Outcome>((resolve) => {
    const after = (ms: number, act: () => void): void => void timers.push(setTimeout(act, clampDelay(ms)));
    const interrupt = (verdict: Verdict, cleanUpMs: number): void => {
      stop ??= verdict;
      const { message } = stop;
      child.order({ type: 'interrupt', reason: message });
      after(ANSWER_MS, () => {
        if (isStopping) return;
        emit({
          type: 'log',
          test: id,
          source: 'log',
          text: 'the test never yields, so it was killed without its clean-ups',
        });
        resolve({ status: 'INTERRUPTED', reason: message });
      });
      after(cleanUpMs, () => resolve({ status: 'INTERRUPTED', reason: message }));
    };
    child.onReport((report) => {
      if (report.type === 'event') emit(report.event);
      else if (report.type === 'print') outputs[report.source].write(Buffer.from(report.base64, 'base64'));
      else if (report.type === 'stopping') isStopping = true;
      else resolve(report.outcome);
    });
    void child.exited.then((how) =>
      resolve(stop ? outcomeOf(stop) : { status: 'ERROR', reason: `the test's process ${how}` }),
    );
    child.order({
      type: 'run',
      test,
      labDir,
      id,
      copy,
      outputDir,
      subject,
      secrets: hiddenSecrets(),
      lab: { name: lab.name, layout: lab.layout, machines: lab.machines },
    });
    after(test.timeoutMs, () => interrupt(timedOut(test.timeoutMs), CLEAN_UP_MS + ANSWER_MS));
    signal.addEventListener('abort', () => interrupt(interruption(signal), INTERRUPTED_CLEAN_UP_MS), {
      signal: listening.signal,
    });
  });

  listening.abort();
  for (const timer of timers) clearTimeout(timer);
  server.close();
  await child.kill();
  for (const output of Object.values(outputs)) output.flush();
  // Synchronous work that overran the time-out ends before it can hear of it.
  return stop && !isStopping && outcome.status === 'PASS' ? { ...outcome, ...outcomeOf(stop) } : outcome;
}
