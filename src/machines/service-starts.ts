import { type Agent, open } from '../control/channel.ts';
import type { Service } from '../control/requests.ts';
import type { Command } from '../model/spec.ts';

interface Start {
  command: string;
  logOffset: number;
  ended: boolean;
  /** It had ended when a later service started, or that one has the same command. */
  replaced: boolean;
}

/** Knows where the output of the services of one boot begins, so that a wait passes over what was printed before. */
export class ServiceStarts {
  readonly #starts: Start[] = [];

  add(agent: Agent, command: Command, { pid, logOffset }: Service): void {
    const start: Start = { command: JSON.stringify(command), logOffset, ended: false, replaced: false };
    for (const earlier of this.#starts) earlier.replaced ||= earlier.ended || earlier.command === start.command;
    this.#starts.push(start);
    const end = (): void => {
      start.ended = true;
    };
    open(agent, { op: 'service-wait', pid }).result.then(end, end);
  }

  /** The offset in the log for a wait on the last `count` services. */
  logFrom(count: number | undefined): number {
    return (count && this.#starts.slice(-count).find(({ replaced }) => !replaced)?.logOffset) || 0;
  }
}
