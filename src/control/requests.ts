import type { RestartPolicy } from '../model/program.ts';
import type { MachineSpec } from '../model/spec.ts';
import type { NetworkRequest } from './network-requests.ts';

/** The read-only folder, in every machine, that holds the agent and busybox. */
export const TOOLS_DIR = '/.labrig';
export const AGENT_PATH = `${TOOLS_DIR}/agent`;
/** As the `from` of a `log` request, it passes over all that was printed so far. */
export const END_OF_LOG = Number.MAX_SAFE_INTEGER;

/** By default a process gets the user, environment and working directory of the machine's image. */
export interface ProcessOptions {
  env?: Record<string, string>;
  cwd?: string;
  user?: string;
}

interface ServiceOptions extends ProcessOptions {
  stopSignal?: string;
  restart?: RestartPolicy;
  stdin?: 'open' | 'closed';
}

export interface Exit {
  /** 128+n after signal n. */
  status: number;
  signal?: string;
}

export interface Service {
  pid: number;
  /** Where its output starts in the machine's log. */
  logOffset: number;
}

/** A file that changed while its folder was packed. One that shrank is filled up with zeros from `size` on. */
export type FileChange = { name: string } & ({ change: 'vanished' | 'grew' } | { change: 'shrank'; size: number });

/** The names of the programs that had to be killed. An earlier release's agent gives null. */
export type Halted = { killed: string[] | null } | null;

/** What a sandbox starts with: the image's files, those of its last boot, or a snapshot's. */
export type SandboxFiles = { files: 'clean' | 'kept' } | { files: 'snapshot'; snapshot: number };

/** What the agent sets up in a machine's kernel where the engine has not. */
export type KernelSettings = Partial<Pick<MachineSpec, 'hostname' | 'sysctls' | 'tmpfs' | 'shmSizeBytes' | 'ulimits'>>;

export interface FileInfo {
  type: 'file' | 'directory' | 'other';
  size: number;
  mode: number;
}

/**
 * What a channel to an agent can be opened for. Cancelling a channel, or losing its connection, ends its work.
 * Failures reject `result` with an AgentError, whose `code` is the errno name (ENOENT) where there is one.
 */
export type AgentRequest =
  /**
   * Runs a program in a process group of its own; the result is an Exit. `argv[0]` is looked up on the PATH, which
   * ends with busybox, so `sh` always exists. Sends the message `{ pid }` once started, and takes `{ signal: 'SIGTERM' }`
   * and `{ rows, columns }`. With `spare`, takes over the process that `park` left under that name, if there is one.
   */
  | ({ op: 'spawn'; argv: readonly string[]; tty?: { rows: number; columns: number }; spare?: string } & ProcessOptions)
  /** Starts a program, waits for its first output (kept for the taker), and leaves it for a `spawn`. Lasts in a VM's state. */
  | ({ op: 'park'; name: string; argv: readonly string[] } & ProcessOptions)
  /** Starts a program that outlives the channel, with its output in the machine's log. The result is a Service. */
  | ({ op: 'service'; argv: readonly string[]; quiet?: boolean } & ServiceOptions)
  /** Ends every process, and starts a service as process 1 of a new pid namespace. Needs a VM or a sandbox. */
  | ({ op: 'init'; argv: readonly string[]; systemd?: boolean } & ServiceOptions)
  /**
   * Runs a script in the lasting shell of that name, started on first use with the options of that use; the result is
   * an Exit. Shells belong to the connection. Cancelling kills the command, not the shell. Without `stdin: true` the
   * script reads /dev/null. Commands of one shell run in the order opened.
   */
  | ({ op: 'shell-run'; shell: string; script: string; stdin?: boolean } & ProcessOptions)
  | { op: 'shell-close'; shell: string }
  /** The result is the full path of a program on the PATH, or null. */
  | { op: 'which'; name: string }
  /** The result is a FileInfo. Links are followed. File requests act as root, and what they create goes to the image's user. */
  | { op: 'stat'; path: string }
  /** The result is the sorted names in a folder. */
  | { op: 'list'; path: string }
  /** The result is a hex digest. */
  | { op: 'hash'; path: string; algorithm: 'md5' | 'sha1' | 'sha256' | 'sha512' }
  /** The file comes on stdout. */
  | { op: 'read'; path: string }
  /** Writes stdin to the file, making its folders. */
  | { op: 'write'; path: string; mode?: number; append?: boolean }
  /** A tar archive comes on stdout: a folder's contents under `./`, or one file under its base name. The result is a FileChange[]. */
  | { op: 'pack'; path: string }
  /** Unpacks the tar archive on stdin into a folder, making it. Modes, times and links are kept. */
  | { op: 'unpack'; path: string }
  /** Connects stdin and stdout to a socket. Sends `{ connected: true }` first. `await` waits for a Unix socket to appear. */
  | { op: 'dial'; network: 'tcp' | 'udp' | 'unix'; address: string; timeoutMs?: number; await?: boolean }
  /** The result says whether a TCP port is listened on, without connecting to it. */
  | { op: 'listening'; port: number }
  /** Listens on a Unix socket that every user of the machine may use. Sends `{ listening: true }`, then `{ connection }` for each client. */
  | { op: 'listen'; path: string }
  /** Connects stdin and stdout to a client that `listen` announced. */
  | { op: 'accept'; connection: number }
  /** What services printed, on stdout; the last megabyte is kept. */
  | { op: 'log'; follow?: boolean; from?: number }
  | NetworkRequest
  | LifeCycleRequest;

/** What labrig itself asks, to start, save and stop machines. */
type LifeCycleRequest =
  /** Sets what processes get by default. The result is `{ firstProcess }`: false beside another init. */
  | ({ op: 'configure'; stopTimeoutMs?: number } & KernelSettings & ProcessOptions)
  /** Sets a restored VM's clock and reseeds its kernel. `seed` is base64. */
  | { op: 'wake'; timeMs: number; seed: string }
  /** Ends every other process. The result is Halted. */
  | { op: 'halt'; orderly: boolean }
  /** Stops every other process, sends a message, and lets them go on when it is cancelled. */
  | { op: 'freeze' }
  /** The result says whether the systemd that `init` started has ended. With `wait`, it comes only once it has. */
  | { op: 'shut-down'; wait?: boolean }
  /** Starts the container's machine anew, in namespaces of its own; `guest` then leads there. */
  | ({
      op: 'sandbox-boot';
      overlay: boolean;
      hostname: string;
      sysctls: Record<string, string>;
      volumes: readonly string[];
      binds: readonly string[];
      capabilities: readonly string[];
      appArmorProfile: string;
    } & SandboxFiles)
  | { op: 'sandbox-stop' }
  /** The result is the Exit of the sandbox's agent. */
  | { op: 'sandbox-wait' }
  | { op: 'sandbox-snapshot'; snapshot: number }
  /** The container no longer ends with its owner's stream. */
  | { op: 'detach' }
  /** Stores `value`, or without one gives what was stored, or null. */
  | { op: 'memo'; name: string; value?: object }
  /** The result is the Exit of the service's last run. */
  | { op: 'service-wait'; pid: number; kill?: boolean }
  /** Greets the agent behind a VM's serial port; `guest` then leads there. */
  | { op: 'guest-connect'; path: string }
  /** Sends a message once the port is quiet, and keeps it so until cancelled. */
  | { op: 'guest-hold' };
