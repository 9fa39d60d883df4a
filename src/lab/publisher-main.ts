// The background process that keeps a detached lab's ports open on this host. It ends when the lab's switch does.
import { json } from 'node:stream/consumers';
import type { RunContext } from '../context/run-context.ts';
import { openRunContext } from '../context/run-context.ts';
import { type Channel, MACHINE_DOWN, open } from '../control/channel.ts';
import { AgentContainer } from '../machines/base/agent-container.ts';
import { dialOwnPort, type Forward, forwardPort, type PortMapping } from '../network/forward.ts';
import { codeOf, LabError, messageOf } from '../util/errors.ts';
import { listLabs } from './inventory.ts';
import { type JoinedLab, joinLab } from './join.ts';
import { type PublisherReply, publisherSocket } from './ports-detached.ts';

class Publisher {
  readonly #context: RunContext;
  readonly #copy: string;
  readonly #forwards = new Map<string, Forward>();
  readonly #views = new Map<string, Promise<JoinedLab>>();

  constructor(context: RunContext, copy: string) {
    this.#context = context;
    this.#copy = copy;
  }

  /** A mapping that is open already keeps its host port. */
  async publish(mappings: PortMapping[]): Promise<PublisherReply> {
    const wanted = new Map(mappings.map((mapping) => [JSON.stringify(mapping), mapping]));
    try {
      for (const [key, forward] of this.#forwards) {
        if (!wanted.has(key) && this.#forwards.delete(key)) await forward.close();
      }
      const published = [];
      for (const [key, mapping] of wanted) {
        const forward = this.#forwards.get(key) ?? (await forwardPort(mapping, () => this.#dial(mapping)));
        this.#forwards.set(key, forward);
        published.push({ ...mapping, hostPort: forward.hostPort });
      }
      return { published };
    } catch (error) {
      return { error: messageOf(error), remedy: error instanceof LabError ? error.remedy : undefined };
    }
  }

  /** A test or a reboot may have replaced the machine since the last connection. */
  async #dial({ machine, port }: PortMapping, mayRetry = true): Promise<Channel> {
    const view = this.#views.get(machine) ?? joinLab(this.#context, this.#copy, { only: machine });
    this.#views.set(machine, view);
    const forget = (): boolean => this.#views.get(machine) === view && this.#views.delete(machine);
    const lab = await view.catch((error: unknown) => {
      forget();
      throw error;
    });
    try {
      return await dialOwnPort(lab, machine, port);
    } catch (error) {
      if (codeOf(error) !== MACHINE_DOWN) throw error;
      if (forget()) await lab.close();
      if (!mayRetry) throw error;
      return this.#dial({ machine, port }, false);
    }
  }
}

async function serve(copy: string, engineDir: string | undefined): Promise<void> {
  const settings = { pull: 'never', accelerator: 'auto', engineDir } as const;
  const context = await openRunContext({ settings, emit: () => {}, signal: new AbortController().signal });
  const switchId = (await listLabs(context.engine)).find(({ id }) => id === copy)?.switchId;
  if (switchId === undefined) throw new Error('the lab is not running');
  const { agent } = await AgentContainer.join(context, "the lab's switch", switchId);
  const publisher = new Publisher(context, copy);
  const answer = async (connection: number): Promise<void> => {
    const client = open(agent, { op: 'accept', connection });
    client.stdin.end(JSON.stringify(await publisher.publish((await json(client.stdout)) as PortMapping[])));
  };
  let turn = Promise.resolve();
  const listener = open(agent, { op: 'listen', path: publisherSocket() });
  listener.onMessage = (message) => {
    const { connection } = message as { connection?: number };
    if (connection === undefined) process.send?.('');
    else turn = turn.then(() => answer(connection)).catch(() => {});
  };
  await listener.result;
}

const [copy = '', engineDir] = process.argv.slice(2);
process.title = `labrig ports ${copy}`;
serve(copy, engineDir || undefined).then(
  () => process.exit(0),
  (error: unknown) => (process.connected ? process.send?.(messageOf(error), () => process.exit(1)) : process.exit(0)),
);
