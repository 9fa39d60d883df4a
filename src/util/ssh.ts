import { spawn } from 'node:child_process';
import { Duplex } from 'node:stream';

export interface SshTarget {
  host: string;
  user?: string | undefined;
  port?: string | number | undefined;
}

interface Handle {
  ref(): void;
  unref(): void;
}

const KEPT_COMPLAINT_CHARS = 2000;

/**
 * The input and output of a command on another host. It goes through the ssh command, so that the user's keys, config
 * and known hosts apply. A failure destroys it with what ssh said.
 */
export class SshConnection extends Duplex {
  readonly #child;

  /** `settings` are lines of ssh_config. In batch mode, ssh gets no terminal to ask on, and outlasts a Ctrl-C. */
  constructor({ host, user, port }: SshTarget, command: string, settings: readonly string[] = []) {
    super({ allowHalfOpen: false });
    const options = [...settings, 'ConnectTimeout=30', 'ServerAliveInterval=15'].flatMap((line) => ['-o', line]);
    const login = [...(user ? ['-l', user] : []), ...(port ? ['-p', String(port)] : [])];
    const detached = settings.includes('BatchMode=yes');
    const child = spawn('ssh', ['-T', ...options, ...login, '--', host, command], { detached });
    this.#child = child;
    let complaints = '';
    child.stderr.on('data', (chunk) => {
      complaints = (complaints + chunk).slice(-KEPT_COMPLAINT_CHARS);
    });
    child.stdout.on('data', (chunk) => this.push(chunk) || child.stdout.pause());
    // The exit status says more than a broken pipe.
    child.stdin.on('error', () => {});
    child.on('error', (error) => this.destroy(new Error(`cannot run ssh: ${error.message}`)));
    child.on('close', (status) => {
      if (status === 0) this.push(null);
      else this.destroy(new Error(complaints.replaceAll('\r', '').trim() || `ssh ended with status ${status}`));
    });
  }

  override _read(): void {
    this.#child.stdout.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.#child.stdin.write(chunk, () => done());
  }

  override _final(done: () => void): void {
    this.#child.stdin.end(done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#child.kill();
    done(error);
  }

  // What follows is what an HTTP agent asks of a socket that it keeps.
  ref(): void {
    for (const handle of this.#handles()) handle.ref();
  }

  unref(): void {
    for (const handle of this.#handles()) handle.unref();
  }

  setKeepAlive(): void {}

  setTimeout(): void {}

  #handles(): Handle[] {
    const child = this.#child;
    return [child, child.stdin, child.stdout, child.stderr] as unknown as Handle[];
  }
}
