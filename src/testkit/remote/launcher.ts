import type { Readable, Writable } from 'node:stream';
import { type Agent, open } from '../../control/channel.ts';
import type { Exit } from '../../control/requests.ts';

export interface Launched {
  readonly stdin: Writable;
  readonly stdout: Readable;
  readonly stderr: Readable;
  /** Rejects when the place is lost, or the program could not be started. */
  readonly result: Promise<Exit>;
  /** Kills the process and its children. */
  cancel(): void;
}

/** All that remote code needs of a place: a way to start a program there. `argv[0]` is always `sh`. */
export interface Launcher {
  /** For logs and errors. Interpreters are reused among the launchers of one test that have the same name. */
  readonly name: string;
  /** `spare` names a parked process that may be taken in place of a new one; a launcher is free to ignore it. */
  launch(argv: readonly string[], options: { spare?: string }): Launched;
}

/** A parked process has an environment of its own, so with `env` none is taken. */
export function agentLauncher(name: string, agent: Agent, env?: Record<string, string>): Launcher {
  return { name, launch: (argv, options) => open<Exit>(agent, { op: 'spawn', argv, ...(env ? { env } : options) }) };
}
