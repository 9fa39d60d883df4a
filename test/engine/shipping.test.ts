import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { mustRun, tempLab } from '../support/cli.ts';
import { expectLabsToPass, freshCheckout, INSTALL, OWN_LAB, USER_ENV } from '../support/shipping.ts';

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
