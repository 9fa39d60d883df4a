import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { printingImageStore } from '../../scripts/image-store.ts';
import { BASE_TAG } from '../../src/images/base-tag.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { mustRun, tempLab, testEngine } from '../support/cli.ts';
import { startSecondEngine } from '../support/second-engine.ts';
import { expectLabsToPass, freshCheckout, INSTALL, OWN_LAB, USER_ENV, verdictsIn } from '../support/shipping.ts';

describe('installed from npm pack', () => {
  const project = tempLab({
    'package.json': '{ "type": "module", "private": true }',
    'own.ts': OWN_LAB['own.ts'],
    'fixture.ts': `
      import { labTest } from 'labrig/vitest';
      // @ts-expect-error: the fixture is typed
      labTest('tutorial1')('x', ({ lab }) => lab.nothing);`,
  });
  const inProject = { cwd: project, env: USER_ENV };

  beforeAll(async () => {
    const checkout = await freshCheckout();
    symlinkSync(packagePath('node_modules'), join(checkout, 'node_modules'));
    await mustRun('npm', ['pack', '--pack-destination', project], { cwd: checkout, env: USER_ENV });
    const tarball = readdirSync(project).find((name) => name.endsWith('.tgz'));
    await mustRun('npm', [...INSTALL, `./${tarball}`], inProject);
  });

  test("runs tutorial3 and a user's own TypeScript test", async () => {
    // This variant runs code in all four ways, so it needs every file that the package ships for them.
    await expectLabsToPass(join(project, 'node_modules/.bin/lab'), 'util..decorator..control..object');
  });

  test('carries the agent, so a first run needs no Go', async () => {
    const second = await startSecondEngine();
    onTestFinished(() => second.stop());
    const store = printingImageStore(await testEngine());
    await Promise.all([store.base(), store.bundled('switch')]);
    await second.copyImages([BASE_TAG, ...store.usedTags()]);
    const cwd = tempLab({ 'lab.yaml': `machines: { box: { image: '${BASE_TAG}' } }\ntests: { t: ['true'] }` });
    const env = { ...USER_ENV, ...second.env };
    const events = await mustRun(join(project, 'node_modules/.bin/lab'), ['up', '--reporter', 'json'], { cwd, env });
    expect(verdictsIn(cwd)).toEqual(['PASS']);
    expect(events).toContain('busybox-static');
    expect(events).not.toContain('golang');
  });

  test('can be imported, with types that need no package of ours', async () => {
    const script = `
      import { runJob, startLab } from 'labrig';
      import schema from 'labrig/lab.schema.json' with { type: 'json' };
      console.log(typeof runJob, typeof startLab, 'machines' in schema.properties);`;
    const output = await mustRun(process.execPath, ['--input-type=module', '--eval', script], inProject);
    expect(output).toBe('function function true\n');

    for (const name of ['@types', 'vitest']) {
      symlinkSync(packagePath('node_modules', name), join(project, 'node_modules', name));
    }
    const options = '--noEmit --strict --module nodenext --target es2023 --lib esnext --types node'.split(' ');
    await mustRun(packagePath('node_modules/.bin/tsc'), [...options, 'own.ts'], inProject);
    // vitest's own declarations want a browser's types.
    await mustRun(packagePath('node_modules/.bin/tsc'), [...options, '--skipLibCheck', 'fixture.ts'], inProject);
    expect(readFileSync(join(project, 'node_modules/labrig/dist/vitest.js'), 'utf8')).toContain('labTest');
  });
});
