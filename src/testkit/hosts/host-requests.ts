import { AgentError } from '../../control/channel.ts';
import type { AgentRequest, ProcessOptions } from '../../control/requests.ts';
import { quote } from '../commands/command.ts';

/** How an agent's request is done by a shell script. */
export interface Translation {
  script: string;
  /** `exit`: the exit status is the result. A function: reads the result from all that was printed. */
  result: 'exit' | 'none' | ((stdout: string) => unknown);
  takesInput?: boolean;
}

/** The exit status by which images/stream/requests.sh says that a file is missing. */
export const MISSING_FILE_STATUS = 44;

function unsupported(what: string): AgentError {
  return new AgentError('ENOTSUP', `${what} needs a machine or a container: a local or SSH stream cannot do it`);
}

function helper(...words: (string | number)[]): string {
  return `exec sh "$LAB_STREAM_DIR/requests.sh" ${words.map((word) => quote(String(word))).join(' ')}`;
}

function prelude({ env = {}, cwd, user }: ProcessOptions): string {
  if (user !== undefined) throw unsupported('running as another user');
  // A shell cannot hold other names.
  const variables = Object.entries(env).filter(([name]) => /^[a-z_]\w*$/i.test(name));
  const lines = variables.map(([name, value]) => `export ${name}=${quote(value)}\n`);
  return lines.join('') + (cwd === undefined ? '' : `cd ${quote(anchored(cwd))} || exit\n`);
}

/** Has a slash, and cannot be taken for an option. */
function anchored(path: string): string {
  return path.startsWith('/') ? path : `./${path}`;
}

function readStat(stdout: string): unknown {
  const [type, size, mode = ''] = stdout.trim().split(' ');
  return { type, size: Number(size), mode: Number.parseInt(mode, 8) };
}

export function translate(request: AgentRequest): Translation {
  const path = 'path' in request ? anchored(String(request.path)) : '';
  switch (request.op) {
    case 'spawn':
      if (request.tty) throw unsupported('a terminal');
      return {
        script: `${prelude(request)}exec ${request.argv.map(quote).join(' ')}`,
        result: 'exit',
        takesInput: true,
      };
    case 'shell-run': {
      const variables = prelude({ ...request, env: { ...request.env, LAB_SCRIPT: request.script } });
      const script = variables + helper('shell-run', Buffer.from(request.shell).toString('hex'));
      return { script, result: 'exit', takesInput: request.stdin === true };
    }
    case 'shell-close':
      return { script: `rm -f "$LAB_STREAM_DIR"/shell.${Buffer.from(request.shell).toString('hex')}`, result: 'none' };
    case 'which':
      return { script: helper('which', request.name), result: (stdout) => stdout.trim() || null };
    case 'stat':
      return { script: helper('stat', path), result: readStat };
    case 'list':
      return { script: helper('list', path), result: (stdout) => stdout.split('/').slice(0, -1).sort() };
    case 'hash':
      return { script: helper('hash', path, request.algorithm), result: (stdout) => stdout.split(' ')[0] };
    case 'read':
    case 'pack':
      return { script: helper(request.op, path), result: 'none' };
    case 'write': {
      const script = helper('write', path, request.mode?.toString(8) ?? '', request.append ? 'append' : '');
      return { script, result: 'none', takesInput: true };
    }
    case 'unpack':
      return { script: helper('unpack', path), result: 'none', takesInput: true };
    case 'listening':
      return { script: helper('listening', request.port), result: (stdout) => stdout !== '' };
    case 'listen':
      return { script: helper('listen'), result: 'none' };
    case 'accept':
      return { script: helper('accept', request.connection), result: 'none', takesInput: true };
    default:
      throw unsupported(`"${request.op}"`);
  }
}
