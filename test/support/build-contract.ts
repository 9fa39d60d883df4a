import { chmodSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, expect, test } from 'vitest';
import { isAtLeast } from '../../src/engine/api-version.ts';
import type { Engine } from '../../src/engine/types.ts';
import { createImageStore } from '../../src/images/store.ts';
import type { EventBody } from '../../src/model/events.ts';
import type { BuildSource } from '../../src/model/spec.ts';
import { tempLab, uniqueName } from './cli.ts';

export async function outputOf(engine: Engine, image: string, script: string): Promise<string> {
  const container = await engine.containers.create({ image, argv: ['sh', '-c', script], labels: {}, autoRemove: true });
  const { io } = await container.attach();
  await container.start();
  return text(io).finally(() => container.remove());
}

const HERE_DOCUMENTS = `# syntax=docker/dockerfile:1
ARG BASE
FROM \${BASE}
RUN cat > /greet <<EOF
#!/bin/sh
echo started
EOF
COPY <<-'END' /app.py
\tfrom nowhere import $nothing
\tEND
RUN chmod +x /greet
`;

/** What today's Dockerfiles need, on whichever engine `engine` gives. No image comes from a registry. */
export function buildContract(engine: () => Engine): void {
  const events: EventBody[] = [];
  afterAll(async () => {
    for (const event of events) if (event.type === 'work-start') await engine().images.remove(event.work);
  });
  function build(context: string, more: Partial<BuildSource> = {}) {
    const options = { emit: (event: EventBody) => events.push(event), signal: new AbortController().signal };
    const store = createImageStore({ ...options, engine: engine(), pull: 'never' });
    return store.resolve({ kind: 'build', context, dockerfile: 'Dockerfile', args: {}, ...more });
  }
  const run = async (image: Promise<{ id: string }>, script: string) => outputOf(engine(), (await image).id, script);

  test('mounts, --chmod, platform arguments and a target work, and a stage that is not needed is left alone', async () => {
    const context = tempLab({
      Dockerfile: `# syntax=docker/dockerfile:1.4
        ARG BASE
        FROM --platform=$BUILDPLATFORM \${BASE} AS tools
        ARG TARGETARCH
        RUN --mount=type=cache,target=/cache --mount=type=bind,source=note,target=/note cp /note /seen && echo $TARGETARCH >> /seen
        FROM labrig/absent:1 AS unused
        FROM \${BASE} AS app
        COPY --from=tools --chmod=640 /seen /seen
        FROM unused`,
      note: 'hello\n',
    });
    const { architecture } = await engine().info();
    expect(await run(build(context, { target: 'app' }), 'stat -c %a /seen; cat /seen')).toBe(
      `640\nhello\n${architecture}\n`,
    );
    await expect(build(context)).rejects.toThrow('labrig/absent:1 is not in the engine');
    await expect(build(context, { target: 'ap' })).rejects.toThrow(/target.*\bap\b/i);
  });

  test('a here-document is built whole, or refused with what to install', async () => {
    const { product, apiVersion } = await engine().info();
    const [named, plain] = [HERE_DOCUMENTS, HERE_DOCUMENTS.replace(/.*\n/, '')].map((Dockerfile) =>
      tempLab({ Dockerfile }),
    );
    for (const context of [named ?? '', plain ?? '']) {
      if (product === 'Podman' || isAtLeast(apiVersion, '1.42'))
        expect(await run(build(context), '/greet; cat /app.py')).toBe('started\nfrom nowhere import $nothing\n');
      else {
        await expect(build(context)).rejects.toMatchObject({
          message: expect.stringContaining('Dockerfile uses here-documents, which Docker 20.10'),
          remedy: expect.stringContaining('Install Docker 23 or later'),
        });
      }
    }
  });

  test('the context arrives as it is, even a change that keeps size and time, and without an inline Dockerfile', async () => {
    const large = Buffer.alloc(300_000, uniqueName());
    const context = tempLab({ 'a/large': large, 'a.b': 'one', 'a/é 😀': '', 'a/\uff21': '', tool: '' });
    symlinkSync('a/large', join(context, 'link'));
    chmodSync(join(context, 'tool'), 0o4750);
    const inline = 'ARG BASE\nFROM ${BASE}\nCOPY . /app\n';
    // Podman drops the setuid bit as it unpacks a context.
    const mode = (await engine().info()).product === 'Podman' ? 750 : 4750;
    const script = 'cd /app; ls -A . a | wc -l; stat -c %a tool; cat a.b link';
    for (const word of ['one', 'two']) {
      writeFileSync(join(context, 'a.b'), word);
      utimesSync(join(context, 'a.b'), 1000, 1000);
      expect(await run(build(context, { inline }), script)).toBe(`10\n${mode}\n${word}${large}`);
    }
  });

  test('a failure shows the step and what it printed', async () => {
    const context = tempLab({ Dockerfile: 'ARG BASE\nFROM ${BASE}\nRUN echo $((6 * 7)) is missing >&2; exit 9\n' });
    await expect(build(context)).rejects.toThrow(/(code|status):? 9\s.*RUN echo.*\n\s*42 is missing/s);
    expect(events.at(-1)).toMatchObject({ type: 'work-end', error: expect.stringContaining('42 is missing') });
  });
}
