export type { TestContext } from './runtime/test-context.ts';
export type {
  Command,
  CommandResult,
  Duration,
  Machine,
  MachineFiles,
  MachineProcess,
  ProcessExit,
  RunOptions,
  Session,
  SpawnOptions,
  TestParams,
  WaitOptions,
} from './types/machine.ts';
export type { ControlResult, Remote, RemoteObject, RemoteOptions, RemotePython } from './types/remote.ts';
