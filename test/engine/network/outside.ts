import { spawn } from 'node:child_process';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { stopPrivateEngine } from '../../../src/engine/private-engine.ts';
import { systemPath } from '../../../src/util/find-program.ts';
import { LAB_COMMAND, uniqueName } from '../../support/cli.ts';
import { onHost } from './support.ts';

export const HOST_IP = '198.51.100.1';
export const OUTSIDE_IP = '198.51.100.2';
export const OUTSIDE_NAME = 'www.outside.test';

// Answers each request with the address that it came from.
const WEB_SERVER = `require('http').createServer((q, a) => a.end(q.socket.remoteAddress)).listen(80, process.argv[1])`;

/**
 * Two network namespaces joined only to each other: a host, which runs a private engine of its own, and its whole
 * outside world, with a web server and DNS. Nothing else touches this host, and nothing can leave the pair.
 */
export class StandInWorld {
  readonly host = uniqueName('labrig-host');
  readonly outside = uniqueName('labrig-outside');
  readonly engineDir = mkdtempSync('/var/tmp/labrig-engine-');
  readonly engineUrl = `unix://${join(this.engineDir, 'docker.sock')}`;
  /** By URL, so that `lab` never starts another engine, outside the namespace, should this one die. */
  readonly env = { LAB_ENGINE_DIR: undefined, DOCKER_HOST: this.engineUrl, LAB_PULL: 'never' };
  readonly #servers: ReturnType<typeof spawn>[] = [];

  async start(): Promise<void> {
    for (const name of [this.host, this.outside]) await onHost('ip', 'netns', 'add', name);
    await this.run(this.host, `ip link add wan type veth peer name wan netns ${this.outside}`);
    const up = (ip: string) =>
      `ip link set lo up && ip link set wan addrgenmode none up && ip address add ${ip}/24 dev wan`;
    await this.run(this.outside, up(OUTSIDE_IP));
    await this.run(this.host, `${up(HOST_IP)} && ip route add default via ${OUTSIDE_IP}`);

    this.#serve(this.outside, process.execPath, '-e', WEB_SERVER, OUTSIDE_IP);
    this.#serve(this.host, process.execPath, '-e', WEB_SERVER, '127.0.0.1');
    const records = ['--no-resolv', '--no-hosts', '--local=/#/', `--host-record=${OUTSIDE_NAME},${OUTSIDE_IP}`];
    this.#serve(this.outside, 'dnsmasq', '--no-daemon', '--conf-file=/dev/null', ...records);

    const resolver = join(this.engineDir, 'resolv.conf');
    writeFileSync(resolver, `nameserver ${OUTSIDE_IP}\n`);
    const script = 'mount --bind "$1" /etc/resolv.conf && exec "$2" "$3" engine start --engine-dir "$4"';
    const isolate = [`--net=/run/netns/${this.host}`, 'unshare', '--mount', '--propagation', 'slave'];
    await onHost(
      'nsenter',
      ...isolate,
      'sh',
      '-c',
      script,
      'sh',
      resolver,
      process.execPath,
      LAB_COMMAND,
      this.engineDir,
    );
  }

  run(namespace: string, script: string): Promise<string> {
    return onHost('nsenter', `--net=/run/netns/${namespace}`, 'sh', '-c', script);
  }

  async stop(): Promise<void> {
    for (const server of this.#servers) server.kill();
    await stopPrivateEngine(this.engineDir);
    await Promise.allSettled([this.host, this.outside].map((name) => onHost('ip', 'netns', 'delete', name)));
    await rm(this.engineDir, { recursive: true, force: true });
  }

  #serve(namespace: string, ...argv: string[]): void {
    const enter = ['--pdeathsig', 'TERM', 'nsenter', `--net=/run/netns/${namespace}`];
    this.#servers.push(spawn('setpriv', [...enter, ...argv], { env: { PATH: systemPath() }, stdio: 'ignore' }));
  }
}
