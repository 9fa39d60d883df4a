// The process that a test's module runs in. test-process.ts starts it.

import { writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { connectLab } from '../../control/relay.ts';
import type { TestCase } from '../../model/test-case.ts';
import { onLines } from '../../util/lines.ts';
import { hideSecrets } from '../../util/secrets.ts';
import type { Compiler } from '../compile/types.ts';
import { runTestCase } from '../runtime/run-test-case.ts';
import { RunningScope } from '../runtime/running-scope.ts';
import { ORDERS_FD, type Order, RELAY_FD, REPORTS_FD, type Report, type RunOrder } from './protocol.ts';
import { supervise } from './supervise.ts';

const interruption = new AbortController();

function report(message: Report): void {
  const bytes = Buffer.from(`${JSON.stringify(message)}\n`);
  for (let sent = 0; sent < bytes.length; ) sent += writeSync(REPORTS_FD, bytes, sent);
}

async function run({ type: _type, secrets, ...order }: RunOrder): Promise<void> {
  hideSecrets(secrets);
  const lab = connectLab(new Socket({ fd: RELAY_FD }), order.lab);
  const relayed =
    <Result>(name: string) =>
    (...args: unknown[]) =>
      lab.call(name, ...args) as Promise<Result>;
  const compiler: Compiler = {
    testModule: relayed('testModule'),
    machineScript: relayed('machineScript'),
    portableFunction: relayed('portableFunction'),
    server: relayed('server'),
  };
  const root: RunningScope = new RunningScope({
    ...order,
    lab,
    compiler,
    emit: (event) => report({ type: 'event', event }),
    resolveTest: relayed<TestCase>('resolveTest'),
    runTest: runTestCase,
    onFailure: () => lab.call<void>('onFailure').catch(() => {}),
    enter: (scope, work) => enter(scope, work),
  });
  const { enter } = supervise(root, report);
  const work = async (): Promise<void> => {
    await root.runTest();
    // Node reports a rejection that nobody handled only once the promises have run dry.
    await nextTurn();
  };
  const outcome = await root.run(work, undefined, [interruption.signal]);
  report({ type: 'outcome', outcome });
}

Error.stackTraceLimit = 50;
onLines(new Socket({ fd: ORDERS_FD }), (line) => {
  const order = JSON.parse(line) as Order;
  if (order.type === 'run') return void run(order);
  if (order.type === 'start-python')
    return void import('../python/process.ts').then((python) => python.startAhead(order.program));
  report({ type: 'stopping' });
  interruption.abort(order.reason);
});
