import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ask } from '../../src/control/ask.ts';
import { listLabs } from '../../src/lab/inventory.ts';
import { AgentContainer } from '../../src/machines/base/agent-container.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { lab, tempLab } from '../support/cli.ts';
import { containersOf, forgetLab, runJob } from '../support/job.ts';
import { openTestContext } from '../support/lab.ts';

// The records that real runs of each version left in the switch of this lab. They are never edited.
const fixture = (name: string): string =>
  readFileSync(packagePath('test', 'fixtures', 'stored', 'detached', name), 'utf8');

/** Gives a running lab the stored records in place of its own, but for the ids of its parts. */
async function plantRecords(labName: string, records): Promise<void> {
  const { context } = await openTestContext();
  const [{ id, switchId }] = (await listLabs(context.engine)).filter(({ name }) => name === labName);
  const container = await AgentContainer.join(context, 'the switch', switchId);
  for (const [name, stored] of Object.entries(records)) {
    const { hardware } = await ask(container.agent, { op: 'memo', name });
    const ids = hardware
      ? { hardware: { ...stored.hardware, container: hardware.container, qemuPid: hardware.qemuPid } }
      : { id, name: labName };
    await ask(container.agent, { op: 'memo', name, value: { ...stored, ...ids } });
  }
  container.disconnect();
  await context.close();
}

test.each([
  [1, 'new-container'],
  [2, 'in-place'],
])('a detached lab whose record has version %i is entered and removed', async (version, reset) => {
  const dir = tempLab({ 'lab.yaml': fixture('lab.yaml') });
  const name = basename(dir);
  onTestFinished(() => forgetLab(dir));
  const up = await runJob(dir, ['up', '--detach', '--reset', reset]);
  expect(up.status, up.trouble).toBe(0);
  const records = JSON.parse(fixture(`${version}.json`));
  expect(records.lab.version).toBe(version);
  await plantRecords(name, records);

  expect(await lab(['exec', name, 'client', '--', 'curl', '-s', 'server'])).toMatchObject({ stdout: 'hello\n' });
  expect(await lab(['exec', name, 'vm', '--', 'hostname'])).toMatchObject({ stdout: 'vm\n' });
  expect((await lab(['logs', name, 'web'])).stdout).toContain('first words');
  expect((await lab(['down', name])).status).toBe(0);
  expect(await containersOf(dir)).toEqual([]);
});
