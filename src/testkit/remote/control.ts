import { readFile, writeFile } from 'node:fs/promises';
import { basename, extname, join } from 'node:path';
import { inspect } from 'node:util';
import { complete, readOutputs } from '../../control/ask.ts';
import type { Exit } from '../../control/requests.ts';
import { prepareTarget } from '../../util/host-files.ts';
import { mask } from '../../util/secrets.ts';
import { CommandError, describeOutput, TimeoutError } from '../commands/errors.ts';
import { OutputTail, textsOf } from '../commands/output-tail.ts';
import { hostPath } from '../scope/host-path.ts';
import { ParamView } from '../scope/params.ts';
import type { Scope } from '../scope/scope.ts';
import { sourceMapsOf } from '../scope/source-maps.ts';
import type { ControlResult } from '../types/remote.ts';
import { type Caller, InterpreterEnded } from './interpreter.ts';
import { startInterpreter } from './interpreters.ts';
import type { Launcher } from './launcher.ts';
import { sharedObjects } from './sharing.ts';
import { shellProgram } from './shell-script.ts';

type ScriptLanguage = 'node' | 'python' | 'shell';

interface Script {
  file: string;
  language: ScriptLanguage;
  /** As it will run. */
  source: string;
  constants: Record<string, unknown>;
}

interface Running {
  result: Promise<Exit & { value?: unknown }>;
  cancel(): void;
}

const counter = (): { count: number } => ({ count: 0 });

/** Runs a file in a process of its own, and keeps the script, its constants and its output with the test's results. */
export async function runControl(
  launcher: Launcher,
  scope: Scope,
  path: string,
  constants: Record<string, unknown>,
  timeoutMs: number,
): Promise<ControlResult> {
  const file = hostPath(scope, path);
  const text = await readFile(file, 'utf8');
  const script = await prepare(scope, file, text, constants);
  const name = basename(file);
  const folderName = `${++scope.root.once(counter).count}-${launcher.name.replace(/[^\w.-]/g, '_')}-${name}`;
  const folder = join(scope.outputDir, 'control', folderName);
  const keep = (as: string, content: string) => writeFile(prepareTarget(join(folder, as)), mask(content));
  await Promise.all([
    keep(name, text),
    keep('constants.json', describeConstants(constants)),
    script.source !== text && keep(script.language === 'node' ? 'as-run.mjs' : 'as-run.sh', script.source),
  ]);

  scope.log(`${launcher.name}: control file ${name}`);
  const captured = { stdout: new OutputTail(), stderr: new OutputTail() };
  const logs = { stdout: scope.output('stdout'), stderr: scope.output('stderr') };
  const print: Caller['print'] = (source, chunk) => {
    captured[source].add(chunk);
    if (logs[source].writable) logs[source].write(chunk);
  };
  const title = `${launcher.name}: the control file ${name}`;
  const onTimeout = (): Error => new TimeoutError(title, timeoutMs, describeOutput(textsOf(captured, 8192)));
  const running = await start(launcher, script, { scope, print, file });
  try {
    const { status, value } = await complete(running, { timeoutMs, signal: scope.signal, onTimeout });
    const { stdout, stderr } = textsOf(captured);
    if (status !== 0) throw new CommandError(title, { status, stdout, stderr });
    return { stdout, stderr, value };
  } finally {
    for (const source of ['stdout', 'stderr'] as const) {
      logs[source].end();
      await keep(source, captured[source].text());
    }
  }
}

async function prepare(scope: Scope, file: string, text: string, constants: Record<string, unknown>): Promise<Script> {
  const names = Object.keys(constants);
  const badName = names.find((name) => !/^[A-Za-z_]\w*$/.test(name));
  if (badName !== undefined) throw new TypeError(`"${badName}" cannot name a constant: use letters, digits and _`);
  const language = languageOf(file, text);
  if (language === 'python') return { file, language, source: text, constants };
  if (language === 'node') {
    const program = await scope.compiler.machineScript(file, names);
    scope.root.once(sourceMapsOf).add(program);
    return { file, language, source: program.code, constants };
  }
  const isLive = (value: unknown): boolean =>
    typeof value === 'function' || value instanceof ParamView || scope.root.once(sharedObjects).has(Object(value));
  const live = names.find((name) => isLive(constants[name]));
  if (live !== undefined)
    throw new TypeError(`${live} is live, and a shell script can only take data: use JavaScript or Python`);
  return { file, language, source: shellProgram(basename(file), text, constants), constants };
}

function languageOf(file: string, text: string): ScriptLanguage {
  const extension = extname(file);
  const shebang = /^#!.*/.exec(text)?.[0] ?? '';
  if (/^\.[cm]?[jt]s$/.test(extension)) return 'node';
  if (extension === '.py' || /python/.test(shebang)) return 'python';
  if (/node/.test(shebang)) return 'node';
  if (/^\.(ba)?sh$/.test(extension) || /sh\b/.test(shebang)) return 'shell';
  throw new TypeError(`cannot tell the language of ${file}: name it .ts, .js, .py or .sh, or give it a #! line`);
}

async function start(
  launcher: Launcher,
  { file, language, source, constants }: Script,
  caller: Caller,
): Promise<Running> {
  if (language === 'shell') {
    const process = launcher.launch(['sh'], {});
    process.stdin.on('error', () => {}).end(source);
    const read = readOutputs(process, caller.print);
    return { result: read.then(() => process.result), cancel: () => process.cancel() };
  }
  const interpreter = await startInterpreter(launcher, language, 'script', caller);
  const request = { file, source, globals: { ...caller.scope.remoteGlobals, ...constants } };
  const run = async (): Running['result'] => {
    const value = await interpreter
      .call('control', request, { title: file, timeoutMs: Number.POSITIVE_INFINITY })
      .catch((error: unknown) => {
        // A script may end itself with an exit status.
        if (!(error instanceof InterpreterEnded)) throw error;
      });
    const exit = await interpreter.exit;
    if (interpreter.uncaught) throw interpreter.uncaught;
    return { ...exit, value };
  };
  return { result: run(), cancel: () => interpreter.kill('its script has ended') };
}

function describeConstants(constants: Record<string, unknown>): string {
  const readable = (_key: string, value: unknown): unknown => {
    if (value instanceof ParamView) return value.all();
    const isOpaque = ['function', 'bigint'].includes(typeof value) || value instanceof Map || value instanceof Set;
    return isOpaque ? inspect(value) : value;
  };
  try {
    return `${JSON.stringify(constants, readable, 2)}\n`;
  } catch {
    return `${JSON.stringify(inspect(constants))}\n`;
  }
}
