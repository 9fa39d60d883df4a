import { join } from 'node:path';
import type { LabActions, LabControl } from '../../src/control/lab-control.ts';
import { unreachable } from '../../src/control/multiplexer.ts';
import type { EventBody } from '../../src/model/events.ts';
import type { LabSpec } from '../../src/model/spec.ts';
import type { TestCase } from '../../src/model/test-case.ts';
import { labFromObject } from '../../src/spec/load.ts';
import { prepareTest } from '../../src/testkit/execute.ts';
import { tempDir, tempLab } from './cli.ts';

/** For tests of what happens on the host alone. */
const NO_MACHINES: LabControl = {
  name: 'empty',
  layout: { networks: [], machines: [], roles: {}, blocked: [] },
  machines: [],
  agent: () => unreachable('this lab has no machines'),
  switchAgent: unreachable('this lab has no switch'),
  actions: {} as LabActions,
};

export interface ModuleOptions extends Partial<Pick<TestCase, 'params' | 'roles' | 'timeoutMs' | 'module'>> {
  lab?: LabControl;
  /** Runs that are given the same one are tests of one job. */
  spec?: LabSpec;
  files?: Record<string, string>;
  signal?: AbortSignal;
  onLog?: (text: string) => void;
}

/** A module whose line 2 is the first line of `body`, with `t` and `assert` in scope. */
function moduleOf(body: string): string {
  return `import assert from 'node:assert/strict'; export default async function (t) {\n${body.replace(/^\n/, '')}\n}`;
}

/** Runs `test.ts`, made of `body` unless `files` has it, in a folder with no package.json. */
export async function runModule(body: string, options: ModuleOptions = {}) {
  const {
    lab = NO_MACHINES,
    spec,
    files,
    signal = new AbortController().signal,
    onLog,
    module = 'test.ts',
    ...rest
  } = options;
  const dir = tempLab({ 'test.ts': moduleOf(body), ...files });
  const test: TestCase = {
    ...{ name: 'case', shortname: 'case', module: join(dir, module), machines: lab.machines.map(({ name }) => name) },
    ...{ params: {}, steps: [], roles: {}, states: {}, saves: {}, overrides: {}, streams: {}, requires: [] },
    ...{ timeoutMs: 240_000, ...rest },
  };
  const outputDir = join(tempDir(), 'data');
  const printed = { log: '', stdout: '', stderr: '' };
  const emit = (event: EventBody): void => {
    if (event.type !== 'log') return;
    printed[event.source] += `${event.text}\n`;
    onLog?.(event.text);
  };
  const prepared = prepareTest(test, spec ?? (await labFromObject({ machines: ['unused'] }, dir)));
  const outcome = await prepared.run({
    lab,
    copy: 'copy',
    id: '1-case',
    outputDir,
    emit,
    signal,
    resolveTest: () => test,
  });
  return { ...outcome, ...printed, dir, outputDir };
}
