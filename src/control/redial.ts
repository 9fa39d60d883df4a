import { messageOf } from '../util/errors.ts';
import type { Agent } from './channel.ts';
import type { Frame } from './frames.ts';
import { unreachable } from './multiplexer.ts';

export interface Connection extends Agent {
  readonly lost: Promise<unknown>;
}

/** An agent that connects when a request needs it, and again after its connection was lost. */
export function redialing(dial: () => Promise<Connection>, first?: Connection): Agent {
  let current: Promise<Agent> | undefined;
  const use = (connecting: Promise<Connection>): Promise<Agent> => {
    const forget = (): void => {
      current = undefined;
    };
    connecting.then(({ lost }) => lost).then(forget, forget);
    return connecting.catch((error: unknown) => unreachable(messageOf(error)));
  };
  if (first) current = use(Promise.resolve(first));
  return {
    connect(request, receive) {
      current ??= use(dial());
      const sender = current.then((agent) => agent.connect(request, receive));
      return (frame: Frame) => void sender.then((send) => send(frame));
    },
  };
}
