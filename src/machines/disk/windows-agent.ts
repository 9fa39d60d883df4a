import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import type { Client, SFTPWrapper } from 'ssh2';
import { MACHINE_DOWN } from '../../control/channel.ts';
import { FrameType } from '../../control/frames.ts';
import type { Connection } from '../../control/redial.ts';
import type { AgentRequest } from '../../control/requests.ts';
import { type ServedChannel, servedAgent } from '../../control/served-channel.ts';
import { packagePath } from '../../util/package-root.ts';
import { exec } from './login.ts';
import { forWindows, type WindowsShell } from './windows-requests.ts';

/** In the login's home folder, where both SFTP and commands start. */
const FOLDER = '.labrig';
/** Means the same to cmd and to PowerShell, whichever the SSH server runs. */
const POWERSHELL = 'powershell -NoProfile -NonInteractive -ExecutionPolicy Bypass';

/** Makes a Windows guest's SSH server look like an agent: each request is a file, and one run of a script. */
export async function windowsAgent(client: Client, shell: WindowsShell, isFirst: boolean): Promise<Connection> {
  const sftp: SFTPWrapper = await promisify(client.sftp).call(client);
  const put = (name: string, content: string | Buffer): Promise<void> =>
    new Promise((resolve, reject) =>
      sftp.writeFile(`${FOLDER}/${name}`, content, (error) => (error ? reject(error) : resolve())),
    );
  const take = async (name: string): Promise<Buffer> => {
    const content = await promisify<string, Buffer>(sftp.readFile).call(sftp, `${FOLDER}/${name}`);
    sftp.unlink(`${FOLDER}/${name}`, () => {});
    return content;
  };
  if (isFirst) {
    // It is there already after a reboot.
    await new Promise((resolve) => sftp.mkdir(FOLDER, resolve));
    await put('request.ps1', await readFile(packagePath('images', 'windows', 'request.ps1')));
  }
  const lost = new Promise((resolve) => client.once('close', () => resolve(undefined)));

  const perform = async (request: AgentRequest, channel: ServedChannel): Promise<object> => {
    const name = `${randomBytes(8).toString('hex')}.json`;
    await put(name, JSON.stringify(forWindows(request, shell)));
    const run = await exec(client, `${POWERSHELL} -File ${FOLDER}/request.ps1 ${name}`);
    const kill = async (): Promise<void> => {
      run.close();
      await exec(client, `taskkill /t /f /pid ${Number(await take(`${name}.pid`))}`);
    };
    channel.signal.addEventListener('abort', () => kill().catch(() => {}));
    if (request.op === 'spawn') channel.tell({ pid: 0 });
    const takesInput = request.op === 'shell-run' ? request.stdin : ['spawn', 'write', 'unpack'].includes(request.op);
    if (takesInput) channel.input.pipe(run);
    else run.end();
    await Promise.all([
      once(run, 'close'),
      channel.forward(run, FrameType.Data),
      channel.forward(run.stderr, FrameType.ErrorData),
    ]);
    channel.signal.throwIfAborted();
    return JSON.parse(String(await take(`${name}.outcome`)));
  };

  return { lost, ...servedAgent(perform, () => MACHINE_DOWN) };
}
