import { writeFileSync } from 'node:fs';
import { posix, resolve } from 'node:path';
import type { Agent } from '../../control/channel.ts';
import { prepareTarget } from '../../util/host-files.ts';
import { toScript } from '../commands/command.ts';
import { addressOf, learnAddresses, machineEnv, machineParams } from '../commands/environment.ts';
import { traced } from '../commands/errors.ts';
import { agentLauncher } from '../remote/launcher.ts';
import { createRemote } from '../remote/remote.ts';
import { DEFAULT_WAIT_MS, toMs } from '../scope/duration.ts';
import { hostPath } from '../scope/host-path.ts';
import type { Scope } from '../scope/scope.ts';
import type { Command, Machine, WaitOptions } from '../types/machine.ts';
import { createFiles } from './files.ts';
import { createSession } from './session.ts';
import { spawnProcess } from './spawn.ts';
import { download, upload } from './transfer.ts';
import { waitForCommand, waitForCondition, waitForPort, waitForService } from './waits.ts';

const DEFAULT_SNAPSHOT = 'default';

/** Does no I/O. `name` may be anything that `scope.lab.agent` knows. */
export function createMachine(scope: Scope, name: string): Machine {
  const { lab } = scope;
  const { actions } = lab;
  const agent = { connect: (request, receive) => lab.agent(name).connect(request, receive) } satisfies Agent;
  const session = createSession(scope, name, agent);
  let screenshots = 0;

  const act = <T>(what: string, work: () => Promise<T>): Promise<T> =>
    traced(name, () => {
      scope.signal.throwIfAborted();
      scope.log(`${name}: ${what}`);
      return work();
    });

  const waitUntil = (condition: Command | (() => unknown), options?: WaitOptions): Promise<unknown> =>
    traced(name, () =>
      typeof condition === 'function'
        ? waitForCondition(scope, name, condition, options)
        : waitForCommand(scope, name, session, condition, options),
    );

  const machine: Omit<Machine, 'ip'> = {
    name,
    kind: lab.machines.find((other) => other.name === name)?.kind ?? 'container',
    addresses: () => traced(name, () => learnAddresses(scope, name)),
    params: machineParams(scope, name),
    session,
    files: createFiles(scope, name, agent),
    remote: createRemote(agentLauncher(name, agent), scope),
    openSession: (options) =>
      traced(name, async () => {
        const opened = createSession(scope, name, agent, options);
        await opened.cmd(':', { quiet: true });
        return opened;
      }),
    spawn: (command, options) => traced(name, () => spawnProcess(scope, name, agent, command, options)),
    startService: async (command, { ready, timeout } = {}) =>
      act(`start ${toScript(command)}`, async () => {
        const env = machineEnv(scope, name);
        await actions.startup(name, { start: command, env });
        if (ready)
          await waitForService(scope, name, {
            wait: { ...ready, timeoutMs: toMs(timeout, DEFAULT_WAIT_MS) },
            starts: 1,
            env,
          });
      }),
    waitUntil: waitUntil as Machine['waitUntil'],
    waitForPort: (port, options) => traced(name, () => waitForPort(scope, name, agent, port, options)),
    upload: (from, to) => act(`upload ${from} to ${to}`, () => upload(agent, hostPath(scope, from), to, scope.signal)),
    download: (from, to = posix.basename(from)) =>
      act(`download ${from}`, () =>
        download(agent, from, resolve(scope.outputDir, to) + (to.endsWith('/') ? '/' : ''), scope.signal, (text) =>
          scope.log(`${name}: ${text}`),
        ),
      ),
    reboot: () => act('reboot', () => actions.reboot(name)),
    crash: () => act('crash', () => actions.crash(name)),
    start: () => act('start', () => actions.start(name)),
    pause: () => act('pause', () => actions.pause(name)),
    resume: () => act('resume', () => actions.resume(name)),
    save: (snapshot = DEFAULT_SNAPSHOT) => act(`save ${snapshot}`, () => actions.save(name, snapshot)),
    restore: (snapshot = DEFAULT_SNAPSHOT) => act(`restore ${snapshot}`, () => actions.restore(name, snapshot)),
    screenshot: (file = `${name}-${++screenshots}.png`) =>
      act(`screenshot ${file}`, async () => {
        const path = resolve(scope.outputDir, file);
        const png = await actions.screenshot(name);
        writeFileSync(prepareTarget(path), png, 'base64');
        return path;
      }),
    sendKeys: (...chords) => act(`press ${chords.length} keys`, () => actions.sendKeys(name, chords.flat())),
  };

  const ip = (): string => {
    const address = addressOf(scope, name);
    if (address !== undefined) return address;
    throw new Error(`${name} has no known address: once it has one, \`await machine.addresses()\` finds it`);
  };
  // Not enumerable, so that spreading or printing a machine does not trip over the error.
  return Object.defineProperty(machine, 'ip', { get: ip }) as Machine;
}
