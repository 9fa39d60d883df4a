import type { Engine, Progress } from '../engine/types.ts';
import type { ImagePool } from '../images/types.ts';
import type { Emit, EventBody } from '../model/events.ts';
import { codeOf, messageOf, SetupError, UsageError } from '../util/errors.ts';

const PROGRESS_INTERVAL_MS = 1000;
const REPOSITORY = /^(?:[\w.-]+|\[[\da-f:]+\])(?::\d+)?(?:\/[a-z0-9]+(?:[._-]+[a-z0-9]+)*)*$/i;

/** The repository that a pool's URL names. A registry's address alone stands for its repository `labrig`. */
export function poolRepository(url: string): string {
  const name = url.replace(/^(?:https?|oci|docker):\/\//, '').replace(/\/+$/, '');
  const [host = '', ...path] = name.split('/');
  // Docker would take a name without a registry for one on Docker Hub, and states can hold secrets.
  const namesRegistry = /[.:]/.test(host) || host === 'localhost';
  if (!REPOSITORY.test(name) || !namesRegistry || path.some((part) => part !== part.toLowerCase())) {
    throw new UsageError(`the state pool "${url}" is not a repository in a registry`, {
      remedy: 'Write it as HOST[:PORT]/PATH, in lower case and without a tag: registry.example.com/team/states.',
    });
  }
  return path.length > 0 ? name : `${name}/labrig`;
}

/** One repository holds everything: the local `labrig/guest:1a2b` is its tag `guest-1a2b`, or `guest-1a2b-arm64`. */
export function poolRef(repository: string, tag: string, architecture = 'amd64'): string {
  const suffix = architecture === 'amd64' ? '' : `-${architecture}`;
  return `${repository}:${`${tag.replace(/^labrig\//, '')}${suffix}`.replace(/[^\w.-]/g, '-')}`;
}

/** A transfer reports ten times a second, for minutes, and every report is a line of the job's log. */
export function throttled(report: Required<Progress>['onProgress']): Required<Progress>['onProgress'] {
  let lastMs = 0;
  return (text, fraction) => {
    if (Date.now() - lastMs < PROGRESS_INTERVAL_MS) return;
    lastMs = Date.now();
    report(text, fraction);
  };
}

/** What a command cannot do without. */
export type PoolNeed = 'pull' | 'push';

export interface PoolItem {
  tag: string;
  title: string;
  /** Emitted before it is pushed. */
  warning?: EventBody | undefined;
}

/** States, and the images below them, in an OCI registry. */
export class StatePool implements ImagePool {
  readonly #engine: Engine;
  readonly #repository: string;
  readonly #emit: Emit;
  readonly #need: PoolNeed | undefined;
  readonly #inPool = new Set<string>();
  #givenUp = false;
  #refusesPulls = false;

  /** Without a `need`, a pool that fails is warned about once and then left alone: it only ever saves time. */
  constructor(engine: Engine, url: string, options: { emit: Emit; need?: PoolNeed | undefined }) {
    this.#engine = engine;
    this.#repository = poolRepository(url);
    this.#emit = options.emit;
    this.#need = options.need;
  }

  async fetch(tag: string, progress: Progress): Promise<boolean> {
    if (this.#givenUp || this.#refusesPulls) return false;
    const { architecture } = await this.#engine.info();
    // Earlier versions pushed every architecture under the plain tag.
    for (const ref of new Set([poolRef(this.#repository, tag, architecture), poolRef(this.#repository, tag)])) {
      try {
        if (await this.#pull(ref, tag, architecture, progress)) return true;
      } catch (error) {
        progress.signal?.throwIfAborted();
        if (codeOf(error) === 'ERR_LAB_NO_IMAGE') continue;
        // Many registries refuse a repository that does not exist yet. The first push tells that from a wrong login.
        if (codeOf(error) === 'ERR_LAB_DENIED' && this.#need !== 'pull') this.#refusesPulls = true;
        else this.#fail('pull from', error);
        break;
      }
    }
    return false;
  }

  /** The engine's image will differ from the one that came from the pool, so `send` pushes it. */
  replace(tag: string): void {
    this.#inPool.delete(tag);
  }

  async #pull(ref: string, tag: string, architecture: string, progress: Progress): Promise<boolean> {
    const { images } = this.#engine;
    await images.pull(ref, progress);
    const fits = (await images.inspect(ref))?.architecture === architecture;
    if (fits) {
      await images.tag(ref, tag);
      this.#inPool.add(tag);
    }
    await images.remove(ref);
    return fits;
  }

  /** Pushes those that did not come from the pool. */
  async send(items: readonly PoolItem[], signal: AbortSignal): Promise<void> {
    const { images } = this.#engine;
    for (const { tag, title, warning } of items) {
      if (this.#givenUp || this.#inPool.has(tag)) continue;
      if (warning) this.#emit(warning);
      const work = poolRef(this.#repository, tag, (await this.#engine.info()).architecture);
      this.#emit({ type: 'work-start', work, kind: 'transfer', title: `push ${title}` });
      try {
        await images.tag(tag, work);
        const onProgress = throttled((text, fraction) => this.#emit({ type: 'work-progress', work, text, fraction }));
        await images.push(work, { signal, onProgress }).finally(() => images.remove(work));
        this.#inPool.add(tag);
        this.#emit({ type: 'work-end', work });
      } catch (error) {
        this.#emit({ type: 'work-end', work, error: messageOf(error) });
        signal.throwIfAborted();
        this.#fail('push to', error);
      }
    }
  }

  #fail(action: string, cause: unknown): void {
    const text = `cannot ${action} the state pool ${this.#repository}: ${messageOf(cause)}`;
    const remedy = 'Check its address, and that `docker login` has been run for it.';
    if (this.#need) throw new SetupError(text, { remedy, cause });
    if (!this.#givenUp) this.#emit({ type: 'notice', level: 'warning', text: `${text}; going on without it`, remedy });
    this.#givenUp = true;
  }
}
