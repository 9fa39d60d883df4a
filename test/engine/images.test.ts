import { utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { connectEngine } from '../../src/engine/connect.ts';
import type { Engine } from '../../src/engine/types.ts';
import { createImageStore, type ImageStoreOptions } from '../../src/images/store.ts';
import type { EventBody } from '../../src/model/events.ts';
import { buildContract, outputOf } from '../support/build-contract.ts';
import { lab, spawnProgram, tempLab, testEngine, uniqueName } from '../support/cli.ts';
import { startRegistry, type TestRegistry } from '../support/registry.ts';

let engine: Engine;
const madeTags = new Set<string>();

beforeAll(async () => {
  engine = await testEngine();
});

afterAll(async () => {
  for (const tag of [...madeTags].reverse()) await engine.images.remove(tag);
});

/** A new store stands for a new run. */
function newRun(options: Partial<ImageStoreOptions> = {}) {
  const events: EventBody[] = [];
  const emit = (event: EventBody): void => {
    events.push(event);
    if (event.type === 'work-start') madeTags.add(event.work);
  };
  const store = createImageStore({ engine, emit, signal: new AbortController().signal, pull: 'never', ...options });
  const build = (context: string, args: Record<string, string> = {}, dockerfile = join(context, 'Dockerfile')) =>
    store.resolve({ kind: 'build', context, dockerfile, args });
  return { events, store, build, image: (ref: string) => store.resolve({ kind: 'image', ref }) };
}

const tinyContext = (): string => tempLab({ Dockerfile: 'FROM scratch\nCOPY note /\n', note: uniqueName() });

describe('build', () => {
  buildContract(() => engine);

  test('honours arguments and .dockerignore, and runs again only when an input changes', async () => {
    const context = tempLab({
      Dockerfile: 'ARG BASE\nFROM ${BASE}\nARG WORD\nENV WORD=$WORD\nCOPY . /app\n',
      '.dockerignore': 'Dockerfile\n.*\n*.log\ncache\n!cache/keep\n',
      'run me é': '#!/bin/sh\necho "$WORD"\n',
      'debug.log': '',
      'cache/keep': '',
      'cache/junk': '',
      'lab-results/job.log': '',
    });
    const args = { WORD: 'a "b" $c' };
    const first = await newRun().build(context, args);
    const seen = await outputOf(engine, first.id, 'cd /app; "./run me é"; find . -type f | sort');
    expect(seen).toBe('a "b" $c\n./cache/keep\n./run me é\n');

    writeFileSync(join(context, 'debug.log'), 'ignored');
    utimesSync(join(context, 'cache/keep'), 1, 1);
    const again = newRun();
    expect((await again.build(context, args)).id).toBe(first.id);
    expect(again.events).toEqual([]);

    writeFileSync(join(context, 'cache/keep'), 'changed');
    const changed = await newRun().build(context, args);
    const reworded = await newRun().build(context, { WORD: 'other' });
    expect(new Set([first.id, changed.id, reworded.id]).size).toBe(3);
  });

  test('follows its parent image, and takes a Dockerfile from outside the context', async () => {
    const parent = `${uniqueName()}:1`;
    madeTags.add(parent);
    const dockerfile = join(tempLab({ 'app.dockerfile': `FROM ${parent}\nUSER 7\n` }), 'app.dockerfile');
    const context = tempLab({});
    await expect(newRun().build(context, {}, dockerfile)).rejects.toThrow(`${parent} is not in the engine`);
    const ids = new Set<string>();
    for (const _ of ['first', 'second']) {
      await engine.images.tag((await newRun().build(tinyContext())).id, parent);
      const image = await newRun().build(context, {}, dockerfile);
      expect(image.config.user).toBe('7');
      ids.add(image.id);
    }
    expect(ids.size).toBe(2);
  });

  test('works through the command, whose libraries are bundled', async () => {
    const note = uniqueName();
    const dir = tempLab({
      'lab.yaml': `machines: { box: { build: . } }\ntests: { built: { steps: [{ run: grep ${note} /note }] } }`,
      Dockerfile: `ARG BASE\nFROM \${BASE}\nCOPY note /\nLABEL test=${note}\n`,
      note,
    });
    const { status, stdout, stderr } = await lab(['up', dir]);
    for (const { tags } of await engine.images.list([`test=${note}`])) for (const tag of tags) madeTags.add(tag);
    expect(status, stdout + stderr).toBe(0);
  });

  test('two runs at once get one image', async () => {
    const context = tinyContext();
    const [one, other] = await Promise.all([newRun().build(context), newRun().build(context)]);
    expect(one.id).toBe(other.id);
  });

  test('a Dockerfile that is wrong or missing, or needs a frontend that cannot be had, says so', async () => {
    const build = (Dockerfile: string) => newRun().build(tempLab({ Dockerfile }));
    await expect(build('FORM x\n')).rejects.toThrow(/unknown instruction: FORM/);
    await expect(newRun().build(tempLab({}))).rejects.toThrow(/cannot read the build context.*Dockerfile/);
    await expect(build('# syntax=docker/dockerfile:1-labs\nFROM scratch\nCOPY --new . /')).rejects.toThrow(
      /unknown flag: (--)?new.*\n.*dockerfile:1-labs may know that syntax, but .* is not in the engine/i,
    );
    await expect(build('# syntax=frontend.test/own\nFROM scratch')).rejects.toThrow('frontend.test/own is not in');
  });

  test('a secret reaches the step that mounts it, and is not in the image', async () => {
    const context = tempLab({
      Dockerfile:
        'ARG BASE\nFROM ${BASE}\nRUN --mount=type=secret,id=a --mount=type=secret,id=b wc -c /run/secrets/* >/n',
      'key.txt': uniqueName(),
    });
    const secrets = [{ id: 'a', file: join(context, 'key.txt') }];
    const { id } = await newRun().store.resolve({
      kind: 'build',
      context,
      dockerfile: 'Dockerfile',
      args: {},
      secrets,
    });
    expect(await outputOf(engine, id, 'cat /n /run/secrets/*')).toBe('13 /run/secrets/a\n');
  });

  test('without BuildKit, the classic builder builds what it can and refuses the rest', async () => {
    vi.stubEnv('DOCKER_BUILDKIT', '0');
    onTestFinished(() => void vi.unstubAllEnvs());
    const build = (line: string) => newRun().build(tempLab({ Dockerfile: `ARG BASE\nFROM \${BASE}\n${line}\n` }));
    await expect(build('RUN echo $((6 * 7)); exit 9')).rejects.toThrow(/non-zero code: 9\n.*Step 3.*\n\s*42$/);
    await expect(build('RUN --mount=type=tmpfs,target=/t cat >/f <<ENV\nENV')).rejects.toThrow(
      'uses here-documents, RUN --mount, which needs BuildKit, and DOCKER_BUILDKIT turns that off',
    );
  });

  test('an interrupted build shows its progress until then, ends at once and leaves no process', async () => {
    const name = uniqueName();
    const context = tempLab({ Dockerfile: `ARG BASE\nFROM \${BASE}\nRUN while sleep 0.3; do echo ${name}; done\n` });
    const stop = new AbortController();
    const run = newRun({ signal: stop.signal });
    const building = run.build(context);
    const isRunning = async () => (await spawnProgram('pgrep', ['-f', name]).done).status === 0;
    await expect
      .poll(() => run.events.at(-1), { timeout: 120_000 })
      .toMatchObject({
        type: 'work-progress',
        text: expect.stringMatching(/^step/),
        output: expect.stringContaining(name),
      });
    expect(await isRunning()).toBe(true);
    stop.abort(new Error('interrupted'));
    await expect(building).rejects.toThrow('interrupted');
    await expect.poll(isRunning, { timeout: 60_000 }).toBe(false);
  });
});

describe('pull, from a registry that asks for a password', () => {
  let registry: TestRegistry;
  let ref: string;
  let published: string;

  const engineWith = (env: Record<string, string | undefined>): Promise<Engine> =>
    connectEngine({ env: { ...env, DOCKER_HOST: engine.url } });

  async function publish(): Promise<string> {
    const { id } = await newRun().build(tinyContext());
    await engine.images.tag(id, ref);
    await (await engineWith(registry.env)).images.push(ref);
    await engine.images.remove(ref);
    return id;
  }

  beforeAll(async () => {
    registry = await startRegistry({ auth: true });
    ref = `${registry.host}/team/app:1`;
    published = await publish();
    return () => registry.stop();
  });

  test('without it, or with a wrong one, says how to log in', async () => {
    for (const auths of [{}, { [registry.host]: { username: registry.user, password: 'wrong' } }]) {
      const anonymous = await engineWith({ DOCKER_CONFIG: tempLab({ 'config.json': JSON.stringify({ auths }) }) });
      await expect(newRun({ engine: anonymous, pull: 'missing' }).image(ref)).rejects.toMatchObject({
        message: expect.stringMatching(/no basic auth credentials|unauthorized/i),
        remedy: expect.stringContaining(`docker login ${registry.host}`),
      });
    }
  });

  test('asks a credential helper', async () => {
    const answer = JSON.stringify({ Username: registry.user, Secret: registry.password });
    const dir = tempLab({
      'config.json': JSON.stringify({ credsStore: 'absent', credHelpers: { [registry.host]: 'test' } }),
      'docker-credential-test': `#!/bin/sh\n[ "$1 $(cat)" = "get ${registry.host}" ] && echo '${answer}'\n`,
    });
    const helped = await engineWith({ DOCKER_CONFIG: dir, PATH: `${dir}:${process.env.PATH}` });
    expect((await newRun({ engine: helped, pull: 'missing' }).image(ref)).id).toBe(published);
    await engine.images.remove(ref);
  });

  test('BuildKit gets the credentials for an image that it pulls itself', async () => {
    const { architecture } = await engine.info();
    const context = tempLab({ Dockerfile: `FROM --platform=linux/${architecture} ${ref}\nUSER 7\n` });
    const anonymous = await engineWith({ DOCKER_CONFIG: tempLab({}) });
    await expect(newRun({ engine: anonymous }).build(context)).rejects.toThrow(/credentials|authoriz/i);
    expect((await newRun({ engine: await engineWith(registry.env) }).build(context)).config.user).toBe('7');
  });

  test('follows the pull policy, and shows progress', async () => {
    const loggedIn = await engineWith(registry.env);
    await expect(newRun({ engine: loggedIn }).image(ref)).rejects.toThrow('"pull" is "never"');
    const first = newRun({ engine: loggedIn, pull: 'missing' });
    expect((await first.image(ref)).id).toBe(published);
    expect(new Set(first.events.map(({ type }) => type))).toEqual(new Set(['work-start', 'work-progress', 'work-end']));

    const newer = await publish();
    await engine.images.tag(published, ref);
    expect((await newRun({ engine: loggedIn, pull: 'missing' }).image(ref)).id).toBe(published);
    expect((await newRun({ engine: loggedIn, pull: 'always' }).image(ref)).id).toBe(newer);
  });

  test('tells a missing image from a bad name', async () => {
    const run = newRun({ engine: await engineWith(registry.env), pull: 'missing' });
    await expect(run.image(`${registry.host}/team/app:2`)).rejects.toMatchObject({ code: 'ERR_LAB_NO_IMAGE' });
    await expect(run.image(`${registry.host}/a b`)).rejects.toMatchObject({ exitStatus: 2 });
  });
});
