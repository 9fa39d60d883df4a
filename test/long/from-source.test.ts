import { chownSync, cpSync, mkdirSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { printingImageStore } from '../../scripts/image-store.ts';
import { findProgram } from '../../src/util/find-program.ts';
import { mustRun, spawnProgram, tempDir, tempLab, testEngine, uniqueName } from '../support/cli.ts';
import { expectLabsToPass, freshCheckout, INSTALL, OWN_LAB, USER_ENV, verdictsIn } from '../support/shipping.ts';

test('installed from a git URL, runs tutorial3 and a TypeScript test', async () => {
  const checkout = await freshCheckout();
  const identity = '-c user.name=test -c user.email=test@example.com -c commit.gpgsign=false';
  await mustRun('sh', ['-c', `git init -q && git add -A && git ${identity} commit -qm test`], { cwd: checkout });
  const project = tempLab({ 'package.json': '{ "private": true }' });
  await mustRun('npm', [...INSTALL, `git+${pathToFileURL(checkout)}`], { cwd: project, env: USER_ENV });
  await expectLabsToPass(join(project, 'node_modules/.bin/lab'), 'no_remote');
});

test('docker-compose runs a job, leaves its results, and gives its status', { timeout: 1_500_000 }, async (context) => {
  const engine = await testEngine();
  const checkout = await freshCheckout();
  if (process.env.NODE_EXTRA_CA_CERTS) cpSync(process.env.NODE_EXTRA_CA_CERTS, join(checkout, 'extra-ca.pem'));
  const work = tempLab(OWN_LAB);
  chownSync(work, 4321, 4321);
  const project = uniqueName('compose');
  const env = {
    DOCKER_HOST: engine.url,
    DOCKER_BUILDKIT: '0',
    LAB_BASE_IMAGE: await nodeImage(),
    LAB_DOCKER_SOCKET: engine.url.replace('unix://', ''),
    LAB_WORK_DIR: work,
    NPM_CONFIG_REGISTRY: (await mustRun('npm', ['config', 'get', 'registry'])).trim(),
  };
  const compose = (...args: string[]) =>
    spawnProgram('docker-compose', ['--project-name', project, ...args], { cwd: checkout, env, input: '' }).done;
  context.onTestFinished(async () => void (await compose('down', '--rmi', 'local')));

  const passed = await compose('run', '--rm', 'lab', 'up', 'tutorial3', '--only', 'no_remote');
  expect(passed.status, passed.stdout + passed.stderr).toBe(0);
  expect(verdictsIn(work)).toEqual(['PASS']);
  expect(statSync(join(work, 'lab-results')).uid).toBe(4321);

  expect((await compose('run', '--rm', 'lab', 'up', '.', '-p', 'expected=other')).status).toBe(1);
  expect(verdictsIn(work)).toEqual(['FAIL']);
  expect(await engine.containers.list([`com.docker.compose.project=${project}`])).toEqual([]);
});

/** Stands in for Node's official image, since tests use no registry: the guest image, and this host's npm. */
async function nodeImage(): Promise<string> {
  const store = printingImageStore(await testEngine());
  const context = join(tempDir(), 'node');
  mkdirSync(context);
  writeFileSync(
    join(context, 'Dockerfile'),
    'ARG GUEST\nFROM $GUEST\nCOPY npm /opt/npm\nRUN ln -s /opt/npm/bin/npm-cli.js /usr/bin/npm\n',
  );
  cpSync(join(realpathSync(findProgram('npm') ?? ''), '../..'), join(context, 'npm'), {
    recursive: true,
    dereference: true,
  });
  const args = { GUEST: (await store.bundled('guest')).id };
  return (await store.resolve({ kind: 'build', context, dockerfile: 'Dockerfile', args })).id;
}
