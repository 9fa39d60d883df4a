import type { EventBody, LabEvent, Outcome } from '../../src/model/events.ts';
import type { Layout, PingReport } from '../../src/model/layout.ts';

/** Text that would do harm in a terminal, a path, a shell, TAP, XML or HTML. */
export const AWKWARD = '../<img src=x onerror="document.title=1">&]]> # TODO \'$(x)\x1b[2J\x00\u202eé漢';

export function layoutOf(names: string[]): Layout {
  return {
    networks: [{ name: 'lan', subnets: ['10.77.0.0/24'], dhcp: 'host', egress: false, mtu: 1500 }],
    machines: names.map((name, index) => ({
      name,
      router: false,
      interfaces: [{ name: 'eth0', network: 'lan', mac: '02:00:00:00:00:01', ips: [`10.77.0.${index + 10}`] }],
    })),
    roles: { server: names.slice(0, 1), client: names.slice(1) },
    blocked: [],
  };
}

export function pingOf(names: string[], broken: [string, string][] = []): PingReport {
  const results = names.flatMap((from) =>
    names
      .filter((to) => to !== from)
      .map((to) => {
        const ok = !broken.some(([a, b]) => a === from && b === to);
        return { from, to, expected: 'reach' as const, ok, ...(ok ? { rttMs: 0.42 } : { problem: 'no answer' }) };
      }),
  );
  return { ok: broken.length === 0, results };
}

/** Scripts a job, for the code that reads events. Each event comes 20 ms after the last. */
export class JobScript {
  readonly events: LabEvent[] = [];
  readonly #names: string[];
  readonly #listener: ((event: LabEvent) => void) | undefined;
  #time = Date.now() - 20_000;

  constructor(names: string[], listener?: (event: LabEvent) => void) {
    this.#names = names;
    this.#listener = listener;
  }

  id(name: string): string {
    return `${this.#names.indexOf(name) + 1}-${name}`;
  }

  emit(body: EventBody, afterMs = 20): this {
    this.#time += afterMs;
    const event = { ...body, time: this.#time };
    if (this.#listener) this.#listener(event);
    else this.events.push(event);
    return this;
  }

  /** Everything up to the first test. */
  open({ machines = ['vm1', 'vm2'], resultsDir = undefined as string | undefined } = {}): this {
    const start = { version: 1, id: 'a1b2c3d4e5', lab: 'demo', target: 'my labs/demo', rerunArgs: ['-p', 'size=1'] };
    this.emit({ type: 'job-start', ...start, layout: layoutOf(machines), resultsDir });
    const tests = this.#names.map((name, index) => ({ id: `${index + 1}-${name}`, name, fullName: `${name}.full` }));
    this.emit({ type: 'tests-planned', tests });
    this.emit({ type: 'phase', phase: 'images' });
    const states = [
      { key: 'k1', name: 'customize', machine: 'vm1', cached: true },
      { key: 'k2', name: 'connect', machine: 'vm1', parentKey: 'k1', cached: false },
      { key: 'k3', name: 'customize', machine: 'vm2', cached: true },
    ];
    this.emit({ type: 'states-planned', states }).emit({ type: 'phase', phase: 'states' }, 300);
    this.emit({ type: 'work-start', work: 'k2', kind: 'state', title: 'connect on vm1', reason: 'its steps changed' });
    this.emit({ type: 'work-end', work: 'k2' }, 4000).emit({ type: 'phase', phase: 'machines' });
    for (const [index, name] of machines.entries()) {
      const traits =
        index === 0 ? { kind: 'vm' as const, state: 'connect' } : { kind: 'container' as const, state: 'customize' };
      this.emit({ type: 'machine', copy: 'c1', machine: { name, status: 'running', startMs: 600, ...traits } });
    }
    this.emit({ type: 'phase', phase: 'ping_all' }, 600).emit({ type: 'ping', copy: 'c1', report: pingOf(machines) });
    return this.emit({ type: 'phase', phase: 'tests' });
  }

  start(name: string, attempt = 1): this {
    const stage = { type: 'test-stage', test: this.id(name), attempt, copy: 'c1' } as const;
    return this.emit({ ...stage, stage: 'preparing' }).emit({ ...stage, stage: 'started' }, 400);
  }

  log(name: string, text: string, task?: string, source: 'log' | 'stdout' | 'stderr' = 'log'): this {
    return this.emit({ type: 'log', test: this.id(name), source, text, task }, 1);
  }

  end(name: string, outcome: Outcome = { status: 'PASS' }): this {
    const timing = { startedAt: this.#time, durationMs: 1250, attempts: 1, flaky: false };
    return this.emit({ type: 'test-end', test: this.id(name), outcome, ...timing }, 1250);
  }

  run(name: string, outcome?: Outcome): this {
    return this.start(name).log(name, `hello from ${name}`).end(name, outcome);
  }

  /** Fifty streams, of which the one called `s37` fails. */
  fiftyTasks(name: string): this {
    const test = this.id(name);
    const streams = Array.from({ length: 50 }, (_, index) => ({
      task: `${index + 1}-s${index + 1}-fetch`,
      stream: `s${index + 1}`,
    }));
    for (const one of streams) this.emit({ type: 'task-start', test, name: 'curl server', ...one }, 1);
    for (const { task, stream } of streams) {
      const fails = stream === 's37';
      this.log(name, fails ? 'connection reset' : 'fetched', task, fails ? 'stderr' : 'stdout');
      const outcome: Outcome = fails ? { status: 'FAIL', reason: 'exit status 56' } : { status: 'PASS' };
      this.emit({ type: 'task-end', test, task, outcome, expected: false }, 1);
    }
    return this;
  }

  finish(exitStatus: number): this {
    return this.emit({ type: 'phase', phase: 'clean-up' }).emit({ type: 'job-end', exitStatus }, 200);
  }
}

export const ASSERTION: Outcome = {
  status: 'FAIL',
  reason: 'expected 3 folders, found 2',
  failure: {
    type: 'AssertionError',
    stack: '    at check (/labs/demo/files.ts:12:3)',
    source: {
      file: '/labs/demo/files.ts',
      line: 12,
      firstLine: 11,
      lines: ['  const folders = await list();', '  assert.equal(folders.length, 3);', '}'],
    },
  },
};

export const MIXED_NAMES = ['smoke', 'net.tcp', 'net.udp', 'net.load', 'slow', 'ipv6', 'cancelled', 'warned', AWKWARD];

/** One test of each status, one with fifty tasks, and one with an awkward name. */
export function playMixedJob(script: JobScript, resultsDir?: string): JobScript {
  script.open({ resultsDir }).run('smoke', { status: 'PASS', whiteboard: '940 Mbit/s' });
  script.run('net.tcp').run('net.udp', ASSERTION);
  script.start('net.load').fiftyTasks('net.load').end('net.load', { status: 'FAIL', reason: 'a task failed' });
  script.run('slow', { status: 'INTERRUPTED', reason: 'timed out after 2m' });
  script.run('ipv6', { status: 'SKIP', reason: 'no IPv6' }).run('cancelled', { status: 'CANCEL' });
  script.run('warned', { status: 'WARN', reason: 'nearly full' });
  return script.run(AWKWARD, { status: 'ERROR', reason: `${AWKWARD}\nok 99 - forged` }).finish(1);
}
