import { cpSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { tempLab } from '../support/cli.ts';
import { forgetLab, runJob } from '../support/job.ts';
import { joinTestLab } from '../support/lab.ts';
import { machineContract } from '../support/machine-contract.ts';

describe('a VM in a detached lab', () => {
  let lab;
  beforeAll(async () => {
    lab = await joinTestLab('machines: { a: { kind: vm } }');
  });
  afterAll(() => lab?.close());

  machineContract({ lab: () => lab, machine: 'a' });
});

test.each(['tutorial3', 'netperf', 'services', 'router', 'partition'])('%s passes while detached', async (name) => {
  const dir = tempLab({});
  cpSync(packagePath('labs', name), dir, { recursive: true });
  onTestFinished(() => forgetLab(dir));
  const up = await runJob(dir, ['up', '--detach']);
  expect(up.status, up.trouble).toBe(0);
  const job = await runJob(dir, ['test']);
  expect(new Set(job.results().tests.map(({ status }) => status)), job.trouble).toEqual(new Set(['PASS']));
});
