import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadLab } from '../../../src/spec/load.ts';
import { packagePath } from '../../../src/util/package-root.ts';
import { tempLab } from '../../support/cli.ts';
import { plan } from './plan.ts';

const page = (name: string) => readFileSync(packagePath('docs', name), 'utf8');

test('the lab in networks.md gets the addresses that the page describes', async () => {
  const { machines } = await plan(/```yaml\n([^`]*)```/.exec(page('networks.md'))?.[1] ?? '');
  expect(machines.map(({ interfaces }) => interfaces.flatMap(({ ips }) => ips))).toEqual([
    ['10.10.0.11'],
    ['10.10.0.1', '10.20.0.1', 'fd20::1'],
    ['10.20.0.80', 'fd20::b'],
  ]);
});

test('the steps in faults.md are valid', async () => {
  const steps = [...page('faults.md').matchAll(/\| `([^`]+)` \| `lab net /g)]
    .map(([, step]) => step)
    .filter((step) => !step?.startsWith('t.net'));
  const yaml = `machines: [a, b, c]\ntests:\n  faults:\n${steps.map((step) => `    - ${step}\n`).join('')}`;
  const { tests } = await loadLab(tempLab({ 'lab.yaml': yaml }));
  const kinds = tests.kind === 'yaml' && tests.tests[0]?.body.steps?.map(({ kind }) => kind);
  expect(kinds).toEqual(['partition', 'partition', 'impair', 'link', 'link', 'heal']);
});

test('the lab and the step in routing.md are valid', async () => {
  const steps = [...page('routing.md').matchAll(/`(\{ on: [^`]+)`/g)].map(([, step]) => step);
  const yaml = `${/```yaml\n([^`]*)```/.exec(page('routing.md'))?.[1]}tests: { faults: [${steps.join(', ')}] }`;
  const { tests } = await loadLab(tempLab({ 'lab.yaml': yaml }));
  expect(tests).toMatchObject({
    tests: [{ body: { steps: [{ interface: 'up1' }] } }],
  });
  expect((await plan(yaml)).machines.flatMap(({ links = [] }) => links)).toHaveLength(4);
});
