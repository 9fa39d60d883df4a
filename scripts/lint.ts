// Runs every linter, also after one has failed. Usage: lint.ts [biome] [layers] [shell] [python] [go]

import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { connectEngine } from '../src/engine/connect.ts';
import { bundledRecipe } from '../src/images/bundled.ts';
import { messageOf } from '../src/util/errors.ts';
import { packagePath } from '../src/util/package-root.ts';
import { printingImageStore } from './image-store.ts';
import { checkLayers } from './layers.ts';

process.chdir(packagePath());
const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
  encoding: 'utf8',
})
  .split('\0')
  .filter((file) => existsSync(file));

function written(extension: string, interpreter: RegExp): string[] {
  const shebang = (file: string): string => /^#!.*/.exec(readFileSync(file, 'latin1'))?.[0] ?? '';
  return files.filter((file) => file.endsWith(extension) || interpreter.test(shebang(file)));
}

function run(program: string, args: string[], env = {}): void {
  const { status, error } = spawnSync(program, args, { stdio: 'inherit', env: { ...process.env, ...env } });
  if (status !== 0) throw error ?? new Error(`${program} found problems`);
}

/** A file that labrig runs with names defined for it lists them in a comment: `# globals: PARAMS, barrier`. */
function lintPython(): void {
  const scripts = written('.py', /python/);
  const globals = scripts.flatMap(
    (file) => /^# globals: (.*)/m.exec(readFileSync(file, 'utf8'))?.[1]?.match(/\w+/g) ?? [],
  );
  run('pyflakes3', scripts, { PYFLAKES_BUILTINS: globals.join(',') });
  run('mypy', ['--config-file', 'python/mypy.ini']);
}

/**
 * gofmt, go vet and the agent's tests, with the race detector and the fuzz tests' seeds, run in the stage "lint" of
 * the tools image, so the host needs no Go.
 */
async function lintGo(): Promise<void> {
  const engine = await connectEngine({ engineDir: process.env.LAB_ENGINE_DIR, onNotice: console.error });
  const store = printingImageStore(engine);
  await store.ensure(await bundledRecipe('tools', engine, () => store.base(), 'lint'));
}

function lintLayers(): void {
  const problems = checkLayers('src');
  if (problems.length > 0) throw new Error(['imports must point down', ...problems].join('\n  '));
}

const linters: Record<string, () => unknown> = {
  biome: () => run('node_modules/.bin/biome', ['check', '--error-on-warnings']),
  layers: lintLayers,
  shell: () => run('shellcheck', ['--format=gcc', ...written('.sh', /\b(ba|da|a)?sh\b/)]),
  python: lintPython,
  go: lintGo,
};

const chosen = process.argv.slice(2);
for (const [name, lint] of Object.entries(linters).filter(([name]) => chosen.length === 0 || chosen.includes(name))) {
  try {
    await lint();
    console.log(`${name}: clean`);
  } catch (error) {
    console.error(`${name}: ${messageOf(error)}`);
    process.exitCode = 1;
  }
}
