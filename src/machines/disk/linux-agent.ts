import { once } from 'node:events';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import type { Client, ClientChannel } from 'ssh2';
import { type Agent, open } from '../../control/channel.ts';
import { Multiplexer } from '../../control/multiplexer.ts';
import { AGENT_PATH, TOOLS_DIR } from '../../control/requests.ts';
import type { MachineSpec } from '../../model/spec.ts';
import { SetupError } from '../../util/errors.ts';
import { exec, passwordOf } from './login.ts';

const BUSYBOX = `${TOOLS_DIR}/bin/busybox`;

/** Starts one of our own scripts as root. None holds a single quote or any text of the user's. */
type AsRoot = (script: string) => Promise<ClientChannel>;

/** Copies the agent into a Linux guest over SSH and starts it. It runs until the guest stops, also in saved states. */
export async function installAgent(client: Client, container: Agent, spec: MachineSpec): Promise<void> {
  const system = await finish(await exec(client, 'uname -sm'));
  if (system.output !== 'Linux x86_64') {
    throw new SetupError(`its system is not 64-bit Linux: \`uname\` says ${JSON.stringify(system.output)}`, {
      remedy: 'For Windows, set `shell: powershell` or `shell: cmd` on the machine.',
    });
  }
  const asRoot = await becomeRoot(client, spec);
  const step = async (script: string, input?: Readable): Promise<void> => {
    const { status, output } = await finish(await asRoot(script), input);
    if (status !== 0) throw new SetupError(`cannot put labrig's agent into ${TOOLS_DIR}: ${output}`);
  };
  const sameAgent = await finish(await asRoot(`${BUSYBOX} sha256sum ${AGENT_PATH}`));
  const digest = await open<string>(container, { op: 'hash', path: AGENT_PATH, algorithm: 'sha256' }).result;
  if (!sameAgent.output.startsWith(digest)) {
    // Busybox goes first, to unpack the rest: not every system has tar.
    const busybox = open(container, { op: 'read', path: BUSYBOX }).stdout;
    await step(
      `rm -rf ${TOOLS_DIR} && umask 022 && mkdir -p ${TOOLS_DIR}/bin && cat >${BUSYBOX} && chmod 755 ${BUSYBOX}`,
      busybox,
    );
    const rest = open(container, {
      op: 'spawn',
      argv: ['tar', '-c', '-C', TOOLS_DIR, '--exclude=busybox', 'bin', 'agent'],
    }).stdout;
    await step(`${BUSYBOX} tar -x -C ${TOOLS_DIR} && sync`, rest);
  }
  await step(`${BUSYBOX} setsid ${AGENT_PATH} daemon </dev/null >/dev/null 2>&1 &`);
}

export async function connectAgent(client: Client, spec: MachineSpec): Promise<Multiplexer> {
  const channel = await (await becomeRoot(client, spec))(`exec ${AGENT_PATH} connect`);
  let complaint = '';
  channel.stderr.on('data', (chunk: Buffer) => {
    complaint = `: ${chunk.toString().trim()}`;
  });
  const link = new Multiplexer(channel, () => `the SSH connection to ${spec.name} was lost${complaint}`);
  client.on('close', () => link.close(`the SSH connection to ${spec.name} was lost`));
  void link.lost.then(() => client.destroy());
  return link;
}

async function becomeRoot(client: Client, spec: MachineSpec): Promise<AsRoot> {
  const way =
    (prefix: string, firstLine?: string): AsRoot =>
    async (script) => {
      const channel = await exec(client, `${prefix}sh -c '${script}'`);
      if (firstLine !== undefined) channel.write(`${firstLine}\n`);
      return channel;
    };
  const user = spec.login?.user ?? 'root';
  if (user === 'root') return way('');
  const password = passwordOf(spec);
  // With -k, sudo reads the password every time, so that it never reaches the script's input.
  const ways = [
    way(''),
    way('sudo -n '),
    way('doas -n '),
    ...(password === undefined ? [] : [way("sudo -k -S -p '' ", password)]),
  ];
  for (const asRoot of ways) {
    if ((await finish(await asRoot('id -u'))).output.split('\n').includes('0')) return asRoot;
  }
  throw new SetupError(`${user} is not root and may not use sudo`, {
    remedy: 'labrig sets up the network and the clock, so `login` must name root or a user with sudo.',
  });
}

async function finish(channel: ClientChannel, input = Readable.from([])): Promise<{ status: unknown; output: string }> {
  const exited = once(channel, 'close');
  let output = '';
  channel.on('data', (chunk: Buffer) => {
    output += chunk.toString();
  });
  input.pipe(channel);
  const [[status], complaint] = await Promise.all([exited, text(channel.stderr)]);
  return { status, output: (output + complaint).trim() };
}
