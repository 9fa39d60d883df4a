import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Finding } from '../../src/doctor/findings.ts';
import { buildContract } from '../support/build-contract.ts';
import { lab, tempDir } from '../support/cli.ts';
import { runJob } from '../support/job.ts';
import { type EngineKind, type HostEngine, startHostEngine } from './engines.ts';

const EVERYDAY = join(import.meta.dirname, 'labs/everyday');
const EGRESS = join(import.meta.dirname, 'labs/egress');

const jsonLines = <T>(text: string): T[] => text.split('\n').flatMap((line) => (line ? JSON.parse(line) : []));

/** The tests that every engine must pass. They run in order, and the later ones use the states of the earlier. */
export function describeEngine(kind: EngineKind): void {
  describe(kind, () => {
    let host: HostEngine;
    const run = (...args: string[]) => lab(args, { env: host.env });
    const up = (...args: string[]) => runJob(tempDir(), ['up', ...args], { env: host.env });
    const states = async () =>
      jsonLines<{ name: string; replaced: boolean; lastUsed: string }>(
        (await run('state', 'list', 'everyday', '--json')).stdout,
      );

    beforeAll(async () => {
      host = await startHostEngine(kind, ['guest', 'tools', 'switch', 'vm']);
    });
    afterAll(() => host?.stop());

    test('the doctor names the engine, and finds nothing that stops a lab', async () => {
      const { status, stdout } = await run('doctor', '--json');
      const found = Object.fromEntries(jsonLines<Finding>(stdout).map((finding) => [finding.check, finding]));
      expect(status, stdout).toBe(0);
      expect(found.version?.message).toMatch(kind.startsWith('podman') ? /^Podman 5/ : /^Docker 26/);
      expect([found.switch?.status, found.faults?.status, found.reset?.status], stdout).toEqual(['ok', 'ok', 'ok']);
      expect(found.memory?.status, stdout).toBe((await host.engine.info()).canLimit.memory ? 'ok' : 'warn');
    });

    test('tutorial3 passes', async () => {
      const job = await up('tutorial3');
      expect(job.status, job.trouble).toBe(0);
      expect(job.results().tests.map(({ status }) => status)).toEqual(Array(17).fill('PASS'));
    });

    test('health checks, states, power, snapshots and faults work', async () => {
      const job = await up(EVERYDAY, '--repeat', '2', '--jobs', '1');
      expect(job.verdicts(), job.trouble).toEqual(['everyday PASS', 'everyday PASS']);
      expect(job.of('work-progress').map(({ text }) => text)).toContainEqual(expect.stringMatching(/step \d+/i));
    });

    test('prune goes by the last use of a state, and keeps fresh ones', async () => {
      const before = Date.now();
      expect((await up(EVERYDAY, '--detach')).built).toEqual([]);
      expect((await run('down', 'everyday')).status).toBe(0);
      expect((await run('state', 'prune')).stdout).toContain('Removed 0 states');
      const uses = (await states()).map(({ name, lastUsed }) => [name, Date.parse(lastUsed) >= before]);
      expect(Object.fromEntries(uses)).toEqual({ installed: true, seeded: true });
    });

    test('a rebuild replaces the states above it, and prune removes the rest', async () => {
      const job = await up(EVERYDAY, '--detach', '--rebuild', 'installed');
      expect(job.built, job.trouble).toEqual(['installed of web', 'seeded of web']);
      await run('down', 'everyday');
      await run('state', 'prune');
      expect((await states()).map(({ name, replaced }) => `${name} ${replaced}`)).toEqual([
        'installed false',
        'seeded false',
      ]);
      expect((await run('state', 'prune', 'everyday', '--max-size', '0')).stdout).toContain('Removed 2 states');
      expect(await states()).toEqual([]);
    });

    test('a memory limit holds, or is warned about', async () => {
      const job = await up(EGRESS);
      expect(job.verdicts(), job.trouble).toEqual(['route PASS']);
      const isWarned = job.of('notice').some(({ text }) => /limited.*memory/.test(text));
      expect(isWarned).toBe(!(await host.engine.info()).canLimit.memory);
    });

    describe("today's Dockerfiles", () => buildContract(() => host.engine));

    test('labs leave no container and no process', async () => {
      expect((await up(EGRESS, '--detach')).status).toBe(0);
      expect(host.processes()).toContainEqual(expect.stringMatching(/^dnsmasq/));
      await run('down', 'egress');
      expect(await host.engine.containers.list(['labrig.lab'])).toEqual([]);
      await expect
        .poll(() => host.processes().filter((line) => /\.labrig\/|dnsmasq|qemu|=bess/.test(line)))
        .toEqual([]);
    });
  });
}
