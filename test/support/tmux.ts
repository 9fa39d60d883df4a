import { join } from 'node:path';
import { poll } from '../../src/util/waiting.ts';
import { shellWord } from '../../src/util/words.ts';
import { LAB_COMMAND, mustRun, tempDir } from './cli.ts';

const TIMEOUT_MS = 240_000;

/** A real terminal with a shell in it, on a tmux server of its own. `lab` there is the built command. */
export class Tmux {
  readonly #socket = join(tempDir(), 'tmux');

  static async start({ columns = 80, rows = 24, cwd = tempDir() } = {}): Promise<Tmux> {
    const tmux = new Tmux();
    const size = ['-x', String(columns), '-y', String(rows)];
    const unset = ['CI', 'NO_COLOR', 'FORCE_COLOR'].flatMap((name) => ['-u', name]);
    const shell = ['env', ...unset, 'PS1=host$ ', 'HISTFILE=', 'bash', '--norc'];
    await tmux.run('set', '-g', 'status', 'off', ';', 'new-session', '-d', '-c', cwd, ...size, ...shell);
    await tmux.type(`lab() { ${shellWord(process.execPath)} ${shellWord(LAB_COMMAND)} "$@"; }; clear`);
    return tmux;
  }

  run(...args: string[]): Promise<string> {
    return mustRun('tmux', ['-u', '-f', '/dev/null', '-S', this.#socket, ...args], { cwd: '/' });
  }

  /** By tmux's names for them: `Enter`, `Up`, `C-c`, `q`. */
  async press(...keys: string[]): Promise<void> {
    await this.run('send-keys', ...keys);
  }

  /** Types a line, and Enter. */
  async type(line: string): Promise<void> {
    await this.run('send-keys', '-l', line, ';', 'send-keys', 'Enter');
  }

  async resize(columns: number, rows: number): Promise<void> {
    await this.run('resize-window', '-x', String(columns), '-y', String(rows));
  }

  /** Gives the screen once it matches. `flags` are capture-pane's, such as `-e` for colours. */
  sees(pattern: RegExp, ...flags: string[]): Promise<string> {
    let screen = '';
    const look = async (): Promise<string | undefined> => {
      screen = await this.run('capture-pane', '-p', ...flags);
      return pattern.test(screen) ? screen : undefined;
    };
    return poll(look, { timeoutMs: TIMEOUT_MS, onTimeout: () => new Error(`never showed ${pattern}:\n${screen}`) });
  }

  /** Hangs up on whatever still runs. */
  async close(): Promise<void> {
    await this.run('kill-server');
  }
}
