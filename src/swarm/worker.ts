import { existsSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LABEL } from '../engine/labels.ts';
import type { Engine } from '../engine/types.ts';
import type { EventBody } from '../model/events.ts';
import { isOriginal, logDir } from '../report/storage/paths.ts';
import { startJob } from '../runner/job.ts';
import { isPass } from '../runner/test-tracker.ts';
import { poolRef } from '../states/pool.ts';
import { codeOf, EXIT_SETUP, LabError, messageOf } from '../util/errors.ts';
import { readParts } from './file-parts.ts';
import type { FromWorker, JobConfig } from './protocol.ts';

/** The job on the manager has its own. */
const LOCAL_EVENTS: readonly EventBody['type'][] = ['job-start', 'tests-planned', 'states-planned', 'job-end'];

export interface Uplink {
  /** Resolves once it is written, or never will be. */
  send(message: FromWorker): Promise<void>;
  hangUp(): void;
}

/** Runs one shard on its node's engine, and reports it in order. */
export class Worker {
  isDone = false;
  readonly #engine: Engine;
  readonly #uplink: Uplink;
  readonly #stopping = new AbortController();
  #queue: Promise<void> = Promise.resolve();
  #jobDir = '';

  constructor(engine: Engine, uplink: Uplink) {
    this.#engine = engine;
    this.#uplink = uplink;
  }

  tell(message: FromWorker): void {
    this.#inOrder(() => this.#uplink.send(message));
  }

  stop(reason: string): void {
    this.#stopping.abort(new Error(reason));
  }

  async run(jobConfig: JobConfig, tests: readonly string[]): Promise<void> {
    const { signal } = this.#stopping;
    const ids = new Set(tests);
    // Every worker ends by offering the pool what it used, which the pool nearly always has.
    const isPush = (event: EventBody): boolean =>
      'work' in event && event.work.startsWith(`${jobConfig.pool.repository}:`);
    let exitStatus = EXIT_SETUP;
    try {
      const home = settleIn(jobConfig);
      await fetchNamedImages(this.#engine, jobConfig, signal);
      const job = startJob(
        jobConfig.lab,
        { ...jobConfig.settings, resultsDir: join(home, 'results') },
        {
          target: jobConfig.lab.name,
          signal,
          include: ({ id }) => ids.has(id),
          reporters: [{ onEvent: (event) => isPush(event) || this.#report(event), close: async () => {} }],
        },
      );
      ({ exitStatus } = await job.done);
    } catch (error) {
      const remedy = error instanceof LabError ? error.remedy : undefined;
      if (!signal.aborted) this.#report({ type: 'notice', level: 'error', text: messageOf(error), remedy });
    }
    this.#inOrder(async () => {
      this.isDone = !signal.aborted;
      await this.#uplink.send({ type: 'done', exitStatus });
    });
  }

  #report(event: EventBody): void {
    if (event.type === 'job-start') this.#jobDir = event.resultsDir ?? '';
    if (LOCAL_EVENTS.includes(event.type)) return;
    this.#inOrder(async () => {
      const isBadNews =
        event.type === 'test-end' ? !isPass(event.outcome) : event.type === 'notice' && event.level === 'error';
      // What fails because the node is going down is no result.
      if (isBadNews && (await this.#engineIsGone())) return this.#uplink.hangUp();
      if (event.type === 'test-end') await this.#sendFiles(event.test);
      await this.#uplink.send({ type: 'event', event });
    });
  }

  async #engineIsGone(): Promise<boolean> {
    const failure = await this.#engine.containers.list([LABEL.run]).then(() => undefined, codeOf);
    return failure === 'ERR_LAB_ENGINE_DOWN';
  }

  /** Logs are written anew from the events, so they do not travel. */
  async #sendFiles(test: string): Promise<void> {
    const dir = logDir(this.#jobDir, test);
    if (!existsSync(dir)) return;
    const keeps = (path: string, isFolder: boolean): boolean => isFolder || isOriginal(path);
    try {
      for await (const part of readParts(dir, '.', keeps)) await this.#uplink.send({ type: 'file', test, part });
    } catch (error) {
      const text = `not all files of ${test} could be sent: ${messageOf(error)}`;
      await this.#uplink.send({ type: 'event', event: { type: 'notice', level: 'warning', text } });
    }
  }

  #inOrder(step: () => Promise<void>): void {
    this.#queue = this.#queue.then(step);
  }
}

/** Gives a folder of the worker's own. */
function settleIn({ cwd, env, pool }: JobConfig): string {
  const home = mkdtempSync('/tmp/labrig-worker-');
  const auths = { [pool.credentials.serveraddress]: pool.credentials };
  writeFileSync(join(home, 'config.json'), JSON.stringify({ auths }), { mode: 0o600 });
  Object.assign(process.env, env, { DOCKER_CONFIG: home });
  mkdirSync(cwd, { recursive: true });
  process.chdir(cwd);
  return home;
}

/** A node may have an older image under the same name, and must not test that one. */
async function fetchNamedImages({ images, info }: Engine, jobConfig: JobConfig, signal: AbortSignal): Promise<void> {
  for (const { ref, id } of jobConfig.images) {
    if ((await images.inspect(ref))?.id === id) continue;
    const pooled = poolRef(jobConfig.pool.repository, id, (await info()).architecture);
    await images.pull(pooled, { signal });
    await images.tag(pooled, ref);
    await images.remove(pooled);
  }
}
