import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { open } from '../../../src/control/channel.ts';
import type { LabControl } from '../../../src/control/lab-control.ts';
import type { Exit } from '../../../src/control/requests.ts';
import { createNet } from '../../../src/testkit/net/net.ts';
import { systemPath } from '../../../src/util/find-program.ts';
import { mustRun, tempDir } from '../../support/cli.ts';

/** Runs a script in a machine and gives its output. Throws if it fails. */
export async function sh(lab: LabControl, machine: string, script: string): Promise<string> {
  const channel = open<Exit>(lab.agent(machine), { op: 'spawn', argv: ['sh', '-c', script] });
  channel.stdin.end();
  const [stdout, stderr, { status }] = await Promise.all([text(channel.stdout), text(channel.stderr), channel.result]);
  if (status !== 0) throw new Error(`${script} ended with ${status} in ${machine}:\n${stdout}${stderr}`);
  return stdout;
}

/** Starts a server in a machine, and waits for its TCP port. */
export function serve(lab: LabControl, machine: string, command: string, port: number): Promise<unknown> {
  return lab.actions
    .startup(machine, { start: command, env: {} })
    .then(() => lab.actions.startup(machine, { wait: { port }, env: {} }));
}

let nextIperfPort = 5201;

/** What iperf3's receiver counted. Each run has its own server, since one turns clients away while it winds up a run. */
export async function iperf(lab: LabControl, from: string, to: string, flags: string) {
  const port = nextIperfPort++;
  await serve(lab, to, `iperf3 -s -p ${port}`, port);
  return JSON.parse(await sh(lab, from, `iperf3 -J -c ${to} -p ${port} ${flags}`)).end.sum_received;
}

/** `t.net`, with the function that ends its test. */
export function netOf(lab: LabControl) {
  const cleanUps: (() => unknown)[] = [];
  const net = createNet(lab, { outputDir: tempDir(), emit: () => {}, defer: (cleanUp) => cleanUps.unshift(cleanUp) });
  const end = async (): Promise<void> => {
    for (const cleanUp of cleanUps.splice(0)) await cleanUp();
  };
  return { net, end };
}

export function onHost(program: string, ...args: string[]): Promise<string> {
  return mustRun(program, args, { env: { PATH: systemPath() } });
}

/** By way of stdin, since tcpdump may give up the right to open the file. */
export function readPcap(path: string, options = ''): Promise<string> {
  return onHost('sh', '-c', `tcpdump -n ${options} -r - <"$1"`, 'sh', path);
}

/** See echo.py. */
export async function serveEcho(lab: LabControl, machine: string): Promise<void> {
  const upload = open(lab.agent(machine), { op: 'write', path: '/tmp/echo.py' });
  upload.stdin.end(readFileSync(join(import.meta.dirname, 'echo.py')));
  await upload.result;
  await serve(lab, machine, 'python3 /tmp/echo.py', 7);
}
