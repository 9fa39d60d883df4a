import type { Engine, Progress } from '../engine/types.ts';
import type { ImagePool } from '../images/types.ts';
import type { Emit } from '../model/events.ts';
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

/** One repository holds everything: the local `labrig/guest:1a2b` is its tag `guest-1a2b`. */
export function poolRef(repository: string, tag: string): string {
  return `${repository}:${tag.replace(/^labrig\//, '').replace(/[^\w.-]/g, '-')}`;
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

/** States, and the images below them, in an OCI registry. */
export class StatePool implements ImagePool {
  readonly #engine: Engine;
  readonly #repository: string;
  readonly #emit: Emit;
  readonly #optional: boolean;
  readonly #inPool = new Set<string>();
  #givenUp = false;

  /** An `optional` pool that fails is warned about once and then left alone: it only ever saves time. */
  constructor(engine: Engine, url: string, options: { emit: Emit; optional: boolean }) {
    this.#engine = engine;
    this.#repository = poolRepository(url);
    this.#emit = options.emit;
    this.#optional = options.optional;
  }

  async fetch(tag: string, progress: Progress): Promise<boolean> {
    if (this.#givenUp) return false;
    const { images } = this.#engine;
    const ref = poolRef(this.#repository, tag);
    try {
      await images.pull(ref, progress);
      await images.tag(ref, tag);
      await images.remove(ref);
      this.#inPool.add(tag);
      return true;
    } catch (error) {
      progress.signal?.throwIfAborted();
      if (codeOf(error) !== 'ERR_LAB_NO_IMAGE') this.#fail('pull from', error);
      return false;
    }
  }

  /** Pushes those that did not come from the pool. */
  async send(items: readonly { tag: string; title: string }[], signal: AbortSignal): Promise<void> {
    const { images } = this.#engine;
    for (const { tag, title } of items) {
      if (this.#givenUp || this.#inPool.has(tag)) continue;
      const work = poolRef(this.#repository, tag);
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
    if (!this.#optional) throw new SetupError(text, { remedy, cause });
    if (!this.#givenUp) this.#emit({ type: 'notice', level: 'warning', text: `${text}; going on without it`, remedy });
    this.#givenUp = true;
  }
}
