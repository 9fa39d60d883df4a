import { Status } from './buildkit/messages.ts';
import { OutputTail, type ProgressMessage, type Report } from './progress.ts';

/** How the name of an instruction's step starts: `[build 2/5] `. */
const INSTRUCTION = /^\[[^\]]*?(\d+)\/(\d+)\] /;

/** Follows BuildKit's steps, which run side by side, and keeps what explains a failure. */
export class BuildKitLog {
  imageId: string | undefined;
  readonly #report: Report;
  readonly #steps = new Map<string, { name: string; output: OutputTail }>();
  #failed: string | undefined;

  constructor(report: Report) {
    this.#report = report;
  }

  add({ id, aux }: ProgressMessage): void {
    if (typeof aux === 'object') this.imageId = aux.ID ?? this.imageId;
    if (id !== 'moby.buildkit.trace' || typeof aux !== 'string') return;
    const { steps, outputs } = Status.decode(Buffer.from(aux, 'base64'));
    for (const { digest, name, started, completed, error } of steps) {
      const output = this.#steps.get(digest)?.output ?? new OutputTail();
      this.#steps.set(digest, { name, output });
      // The other steps are cancelled when one fails.
      if (error && !error.endsWith('context canceled')) this.#failed ??= digest;
      if (started.length > 0 && completed.length === 0) this.#report?.(name.replace(INSTRUCTION, 'step $1 of $2: '));
    }
    for (const { step, data } of outputs) {
      for (const line of this.#steps.get(step)?.output.add(Buffer.from(data).toString()) ?? []) this.#report?.(line);
    }
  }

  lastStep(): string[] {
    const step = this.#steps.get(this.#failed ?? '');
    return step ? [step.name, ...step.output.lines()] : [];
  }
}
