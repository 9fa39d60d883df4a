// What one call into a machine costs, beside a fresh Docker exec. BENCH_KINDS=container leaves the VM out.
import { text } from 'node:stream/consumers';
import { LABEL } from '../src/engine/labels.ts';
import { startTestLab } from '../test/support/lab.ts';
import { runModule } from '../test/support/run-module.ts';
import { formatMs, measure, median, report, type Samples, table } from './harness.ts';

const CALLS = process.env.BENCH_RUNS === '1' ? 50 : 500;
const ROUNDS = process.env.BENCH_RUNS === '1' ? 1 : 3;
const KINDS = (process.env.BENCH_KINDS ?? 'container,vm').split(',');

// Timed inside a real test, so each call crosses from the test's process to `lab` and on to the machine.
const TEST = `
  const samples = {};
  for (const { name, remote, session, files } of Object.values(t.machines)) {
    const add = remote.fn((a: number, b: number) => a + b);
    const path = await remote.object('node:path');
    const ways = {
      'remote.call': () => remote.call('node:os', 'hostname'),
      'remote.fn': () => add(1, 2),
      'remote.object': () => path.join('a', 'b'),
      'remote.python.call': () => remote.python.call('os', 'getpid'),
      'session.run': () => session.run('true', { quiet: true }),
      'files.exists': () => files.exists('/etc'),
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

const PYTHON_TEST = `
import json, time

def add(a, b):
    return a + b

def test(t):
    samples = {}
    for name, machine in t.machines.items():
        remote, session = machine.remote, machine.session
        remote_add, path = remote.fn(add), remote.object("node:path")
        ways = {
            "remote.call": lambda: remote.call("node:os", "hostname"),
            "remote.fn": lambda: remote_add(1, 2),
            "remote.object": lambda: path.join("a", "b"),
            "remote.python.call": lambda: remote.python.call("os", "getpid"),
            "session.run": lambda: session.run("true", quiet=True),
            "files.exists": lambda: machine.files.exists("/etc"),
        }
        for way, call in ways.items():
            call()
            times = samples[name + ": " + way] = []
            while len(times) < ${CALLS}:
                start = time.perf_counter()
                call()
                times.append((time.perf_counter() - start) * 1000)
    t.whiteboard = json.dumps(samples)`;

async function collect(all: Record<string, Samples>, run: ReturnType<typeof runModule>): Promise<void> {
  const { whiteboard, reason } = await run;
  if (!whiteboard) throw new Error(reason);
  for (const [way, samples] of Object.entries<Samples>(JSON.parse(whiteboard)))
    all[way] = [...(all[way] ?? []), ...samples];
}

const lab = await startTestLab(`machines: { ${KINDS.map((kind) => `${kind}: { kind: ${kind} }`).join(', ')} }`);
try {
  const { containers } = lab.context.engine;
  const [found] = await containers.list([`${LABEL.copy}=${lab.id}`, `${LABEL.machine}=${KINDS[0]}`]);
  if (!found) throw new Error('the first machine has no container');
  const exec = async (): Promise<string> => text((await containers.get(found.id).exec(['true'])).io);
  const baseline = await measure({ 'Docker exec of `true`, through the API': exec }, { runs: 30 });
  const typescript: Record<string, Samples> = {};
  const python: Record<string, Samples> = {};
  // They take turns, so that a change in the machine's load hits both alike.
  for (let round = 0; round < ROUNDS; round++) {
    await collect(typescript, runModule(TEST, { lab }));
    await collect(python, runModule('', { lab, module: 'test.py', files: { 'test.py': PYTHON_TEST } }));
  }
  report('One warm call', { ...baseline, ...typescript });
  const rows = Object.entries(python).map(([way, samples]) => [
    way,
    formatMs(median(samples)),
    `${(median(samples) / median(typescript[way] ?? [])).toFixed(2)}×`,
  ]);
  table('The same from Python', ['what', 'median', 'ratio to TypeScript'], rows);
} finally {
  await lab.close();
}
