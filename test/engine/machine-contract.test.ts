import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createLabApi } from '../../src/testkit/lab-api.ts';
import { warmInterpreters } from '../../src/testkit/remote/warm.ts';
import { tempDir, tempLab } from '../support/cli.ts';
import { joinTestLab, startTestLab } from '../support/lab.ts';
import { machineContract } from '../support/machine-contract.ts';

describe.each(['container', 'vm'])('a %s', (kind) => {
  let lab: Awaited<ReturnType<typeof startTestLab>>;
  beforeAll(async () => {
    const dir = tempLab({ 'test.js': 'export default (t) => t.machine.remote.python.ready()' });
    lab = await startTestLab(`machines: { a: { kind: ${kind} } }\ntests: { python: test.js }`, { dir });
  });
  afterAll(() => lab?.close());

  machineContract({ lab: () => lab, machine: 'a' });

  test('has a screen and a keyboard only as a VM', async () => {
    const api = createLabApi(lab, { spec: lab.spec, outputDir: tempDir() });
    const { a } = api.machines;
    if (kind === 'vm') {
      const before = readFileSync(await a.screenshot());
      expect(before.toString('latin1', 1, 4)).toBe('PNG');
      await a.sendKeys('ret');
      await a.waitUntil('grep -q BusyBox /dev/vcs1');
      await a.sendKeys('shift-dot', 'slash', 'shift-k', 'ret');
      await a.waitUntil('test -e /K');
      expect(readFileSync(await a.screenshot()).equals(before)).toBe(false);
    } else {
      await expect(a.screenshot()).rejects.toThrow('container');
      await expect(a.sendKeys('ret')).rejects.toThrow('container');
    }
    await api.close();
  });

  if (kind !== 'vm') return;
  test('holds its interpreters ready in a state, and no two restores draw the same numbers', async () => {
    await warmInterpreters(lab.agent('a'), lab.spec);
    const api = createLabApi(lab, { spec: lab.spec, outputDir: tempDir() });
    const { a } = api.machines;
    const parked = (await a.session.cmd('pgrep -x "node|python3"')).trim().split('\n').map(Number);
    await a.save();
    const draw = async () => {
      await a.restore();
      const [pid, ...numbers] = await a.remote.fn(async () => {
        const { randomBytes, randomInt, randomUUID } = await import('node:crypto');
        return [
          process.pid,
          Math.random(),
          randomBytes(8).toString('hex'),
          randomInt(2 ** 40),
          randomUUID(),
          crypto.randomUUID(),
        ];
      })();
      expect([pid, await a.remote.python.call('os', 'getpid')].sort()).toEqual(parked.sort());
      return [...numbers, await a.remote.python.call('random', 'random')];
    };
    const draws = [...(await draw()), ...(await draw())];
    expect(new Set(draws).size).toBe(draws.length);
    await api.close();
  });
});

describe('a container with a VOLUME, in a detached lab', () => {
  let lab;
  beforeAll(async () => {
    const dir = tempLab({ 'image/Dockerfile': `ARG BASE\nFROM \${BASE}\nVOLUME /var/tmp\n` });
    lab = await joinTestLab('machines: { a: { build: image } }', { dir });
  });
  afterAll(() => lab?.close());

  machineContract({ lab: () => lab, machine: 'a', interpreters: [] });
});
