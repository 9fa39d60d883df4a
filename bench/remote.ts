// What one call into a machine costs, beside a fresh Docker exec. BENCH_KINDS=container leaves the VM out.
import { text } from 'node:stream/consumers';
import { LABEL } from '../src/engine/labels.ts';
import { startTestLab } from '../test/support/lab.ts';
import { runModule } from '../test/support/run-module.ts';
import { measure, report, type Samples } from './harness.ts';

const CALLS = process.env.BENCH_RUNS === '1' ? 50 : 500;
const KINDS = (process.env.BENCH_KINDS ?? 'container,vm').split(',');

// Timed inside a real test, so each call crosses from the test's process to `lab` and on to the machine.
const TEST = `
  const samples = {};
  for (const { name, remote, session } of Object.values(t.machines)) {
    const add = remote.fn((a: number, b: number) => a + b);
    const path = await remote.object('node:path');
    const ways = {
      'remote.call': () => remote.call('node:os', 'hostname'),
      'remote.fn': () => add(1, 2),
      'remote.object': () => path.join('a', 'b'),
      'remote.python.call': () => remote.python.call('os', 'getpid'),
      'session.run': () => session.run('true', { quiet: true }),
    };
    for (const [way, call] of Object.entries(ways)) {
      await call();
      const times = (samples[name + ': ' + way] = []);
      while (times.length < ${CALLS}) {
        const start = performance.now();
        await call();
        times.push(performance.now() - start);
      }
    }
  }
  t.whiteboard = JSON.stringify(samples);`;

const lab = await startTestLab(`machines: { ${KINDS.map((kind) => `${kind}: { kind: ${kind} }`).join(', ')} }`);
try {
  const { containers } = lab.context.engine;
  const [found] = await containers.list([`${LABEL.copy}=${lab.id}`, `${LABEL.machine}=${KINDS[0]}`]);
  if (!found) throw new Error('the first machine has no container');
  const exec = async (): Promise<string> => text((await containers.get(found.id).exec(['true'])).io);
  const baseline = await measure({ 'Docker exec of `true`, through the API': exec }, { runs: 30 });
  const { whiteboard, reason } = await runModule(TEST, { lab });
  if (!whiteboard) throw new Error(reason);
  report('One warm call', { ...baseline, ...(JSON.parse(whiteboard) as Record<string, Samples>) });
} finally {
  await lab.close();
}
