import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, extname, join, resolve, sep } from 'node:path';
import { Ajv } from 'ajv';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { VERBS } from '../../src/cli/all-verbs.ts';
import { parseCommandLine } from '../../src/cli/support/program.ts';
import { parseDockerfile } from '../../src/images/dockerfile-syntax.ts';
import { checkLab } from '../../src/selection/check-lab.ts';
import { keyOf, SETTING_NAMES } from '../../src/settings/declarations.ts';
import { resolveSettings } from '../../src/settings/resolve.ts';
import { labJsonSchema } from '../../src/spec/json-schema.ts';
import { loadLab } from '../../src/spec/load.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { type Problem, SpecError } from '../../src/util/problems.ts';
import { readConfig } from '../../src/variants/cfg/read.ts';
import { mustRun, spawnProgram, tempDir, tempLab } from '../support/cli.ts';
import { asTestModule, type Block, blocksIn, PAGES, proseOf } from '../support/doc-blocks.ts';

const BLOCKS = PAGES.flatMap(blocksIn);
const fitsSchema = new Ajv({ strict: false }).compile(labJsonSchema());
const yamlOf = (code: string) => parse(code, { merge: true });

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

/** Makes the file or folder whose absence is the problem, since an example does not show all that it names. */
function supplyMissing({ message, hint = '' }: Problem, dir: string): boolean {
  const [, kind, typed = ''] = /^there is no (file or folder|file|folder|test module) "(.*)"$/.exec(message) ?? [];
  if (!kind) return false;
  const named = kind === 'test module' ? `${typed}.ts` : typed.replace(/^~/, dir);
  const path = /this one is (.*)/.exec(hint)?.[1] ?? resolve(dir, named);
  if (!path.startsWith(dirname(dir) + sep) || existsSync(path)) return false;
  const isFolder = kind === 'folder' || (kind === 'file or folder' && !extname(path));
  mkdirSync(isFolder ? path : dirname(path), { recursive: true });
  if (!isFolder) writeFileSync(path, path.endsWith('.cfg') ? 'type = example\n' : '');
  return true;
}

async function checkLabFile(code: string): Promise<void> {
  const data = yamlOf(code);
  // Its services, and so its machines, are in a file that only Compose can read.
  if (!data?.compose) {
    const dir = tempLab({ 'lab.yaml': code });
    vi.stubEnv('HOME', dir);
    for (;;) {
      try {
        checkLab(await loadLab(dir), (warning) => expect.fail(warning));
        break;
      } catch (error) {
        if (!(error instanceof SpecError) || !error.problems.some((one) => supplyMissing(one, dir))) throw error;
      }
    }
  }
  expect(fitsSchema(data) ? [] : fitsSchema.errors).toEqual([]);
}

async function checkYaml(code: string): Promise<void> {
  const data = yamlOf(code) ?? {};
  const keys = Object.keys(data);
  const scripts = Object.values<{ script?: string[] }>(data).flatMap((job) => job?.script ?? []);
  if (data.machines || data.compose) return checkLabFile(code);
  if (data.services) return;
  if (data.on && data.jobs) {
    const steps = Object.values<{ steps: { run?: string }[] }>(data.jobs).flatMap((job) => job.steps);
    return checkShell(steps.map(({ run = '' }) => run.replace(/\$\{\{.*?\}\}/g, '$value')).join('\n'));
  }
  if (scripts.length > 0) return checkShell(scripts.join('\n'));
  if (!keys.some((key) => SETTING_NAMES.map(keyOf).includes(key))) return checkLabFile(code);
  const cwd = tempLab({ 'labrig.config.yaml': code });
  resolveSettings({ cwd, env: { HOME: cwd } });
}

const SHELL_TOKEN =
  /#.*|\d?[<>]+&?(?!\() *[^\s|&;()]+|[$<]\(|[|&;()\n]|(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|\$(?!\()|[^\s|&;()<>'"$\\])+/g;
/** What may stand before `lab` where it is the command. */
const BEFORE_LAB = /^(\w+=\S* |(npx|sudo|time|do|then|if|!) |docker[- ]compose run (-\S+ )*)*$/;

/** The arguments of each `lab` command in a script. */
function labCommandsIn(script: string): string[][] {
  const commands: string[][] = [[]];
  for (const [token] of script.replaceAll('\\\n', ' ').matchAll(SHELL_TOKEN)) {
    if (/^([$<]\(|[|&;()\n])$/.test(token)) commands.push([]);
    else if (!/^(#|\d?[<>])/.test(token)) commands.at(-1)?.push(token.replace(/'([^']*)'|"([^"]*)"/g, '$1$2'));
  }
  return commands.flatMap((words) => {
    const at = words.indexOf('lab');
    return at >= 0 && BEFORE_LAB.test([...words.slice(0, at), ''].join(' ')) ? [words.slice(at + 1)] : [];
  });
}

async function checkShell(script: string): Promise<void> {
  await mustRun('bash', ['-n'], { input: script });
  const cwd = tempDir();
  for (const args of labCommandsIn(script)) {
    const complaints = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
    vi.spyOn(process.stdout, 'write').mockReturnValue(true);
    const request = parseCommandLine(VERBS, args);
    const complaint = complaints.mock.calls.join('');
    vi.restoreAllMocks();
    if (request === 0) continue;
    if (typeof request === 'number') throw new Error(`lab ${args.join(' ')}\n${complaint}`);
    const literal = Object.entries(request.flags).filter(([, value]) => !String(value).includes('$'));
    resolveSettings({ flags: Object.fromEntries(literal), cwd, env: { HOME: cwd } });
  }
}

function checkDockerfile(code: string): void {
  const known = /^(ADD|ARG|CMD|COPY|ENTRYPOINT|ENV|EXPOSE|FROM|HEALTHCHECK|LABEL|RUN|STOPSIGNAL|USER|VOLUME|WORKDIR)$/;
  const keywords = parseDockerfile(code).instructions.map(({ keyword }) => keyword);
  expect(keywords.filter((keyword) => !known.test(keyword))).toEqual([]);
  expect(keywords).toContain('FROM');
}

const CHECKS: Record<string, (code: string) => unknown> = {
  yaml: checkYaml,
  sh: checkShell,
  console: (code) => checkShell(code.match(/(?<=^\$ )(.*\\\n)*.*/gm)?.join('\n') ?? ''),
  python: (code) =>
    mustRun('python3', ['-c', 'import sys; compile(sys.stdin.read(), "example", "exec")'], { input: code }),
  cfg: (code) => readConfig([join(tempLab({ 'example.cfg': code }), 'example.cfg')]),
  dockerfile: checkDockerfile,
  json: (code) => JSON.parse(code),
  text: () => {},
};

const isTyped = ({ language }: Block): boolean => language === 'ts' || language === 'js';

/** The body of a test may use the machines and roles of its page's labs by name. */
function asModule({ page, code, language }: Block): string {
  if (language === 'js') return code;
  const labs = BLOCKS.filter((block) => block.page === page && block.language === 'yaml');
  const names = labs.flatMap((block) => {
    const { machines = [], roles = {} } = yamlOf(block.code) ?? {};
    return [...(Array.isArray(machines) ? machines : Object.keys(machines)), ...Object.keys(roles)];
  });
  const identifiers = [...new Set(names)].filter((name) => /^\w+$/.test(name));
  return asTestModule(code, identifiers);
}

/** One run of the compiler for all, with the options of a user's strict project. Gives its errors, at their pages' lines. */
async function typeErrors(blocks: Block[]): Promise<string[]> {
  const compilerOptions = {
    noUncheckedIndexedAccess: false,
    allowJs: true,
    checkJs: true,
    typeRoots: [packagePath('node_modules/@types')],
    paths: {
      labrig: [packagePath('src/index.ts')],
      'labrig/vitest': [packagePath('src/vitest.ts')],
      vitest: [packagePath('node_modules/vitest/dist/index.d.ts')],
    },
  };
  const cwd = tempLab({
    ...Object.fromEntries(blocks.map((block, index) => [`${index}.m${block.language}`, asModule(block)])),
    'tsconfig.json': JSON.stringify({ extends: packagePath('tsconfig.json'), compilerOptions, include: ['*'] }),
  });
  const { status, stdout, stderr } = await spawnProgram(packagePath('node_modules/.bin/tsc'), [], { cwd }).done;
  const located = (stdout + stderr).replace(/^(\d+)\.m[jt]s\((\d+),\d+\)/gm, (_, index, line) => {
    const block = blocks[Number(index)];
    return `${block.page}:${block.line + Number(line)}`;
  });
  return status === 0 ? [] : located.trim().split('\n');
}

describe('the examples of the manual', () => {
  const untyped = BLOCKS.filter((block) => !isTyped(block));

  test.each(untyped.map((block) => [`${block.page}:${block.line}`, block]))('%s is valid', async (_at, block) => {
    const check = CHECKS[block.language];
    if (!check) throw new Error(`nothing checks a block in "${block.language}": mark output as text, or add a check`);
    await check(block.code);
  });

  test('in TypeScript and JavaScript fit the public types', async () => {
    const wrong = { page: 'wrong.md', line: 10, language: 'ts', code: 'await t.net.partition();\n' };
    expect(await typeErrors([...BLOCKS.filter(isTyped), wrong])).toEqual([expect.stringMatching(/^wrong.md:11: /)]);
  }, 180_000);

  test('all stand in closed fences, where they are checked', () => {
    const loose = PAGES.flatMap((page) =>
      (proseOf(page).match(/(?<=\n\n) {4}.*|^ *```.*/gm) ?? []).map((line) => `${page}: ${line}`),
    );
    expect(loose).toEqual([]);
  });
});

test('the lab commands of a script are found wherever the shell would run them', () => {
  const script = `cd lab && A=1 npx lab up . \\\n --only 'a b' >log 2>&1 # lab no
    export H=$(lab engine host); source <(lab completion bash) | docker compose run --rm lab ps`;
  expect(labCommandsIn(script)).toEqual([
    ['up', '.', '--only', 'a b'],
    ['engine', 'host'],
    ['completion', 'bash'],
    ['ps'],
  ]);
});

test.each([
  ['yaml', 'machines: { a: { memroy: 1G } }', 'memroy'],
  ['yaml', 'machines: [a]\ntests: { t: { module: t.ts, states: { a: absent } } }', 'absent'],
  ['yaml', 'tests: { t: [date] }', 'machines'],
  ['yaml', 'compose: compose.yaml\ntest: {}', 'to deeply equal'],
  ['yaml', 'jobs: many', 'many'],
  ['yaml', 'on: push\njobs: { a: { steps: [{ run: npx lab upp }] } }', 'upp'],
  ['yaml', 'job: { script: [lab up --fast] }', '--fast'],
  ['sh', 'lab up --trace always', 'always'],
  ['sh', 'lab net heal', 'missing'],
  ['console', '$ lab list --jsn\nlab output', '--jsn'],
  ['python', 'def test(t)', 'SyntaxError'],
  ['cfg', 'variants:\n  what', 'example.cfg'],
  ['dockerfile', 'FROM a\nRNU b', 'RNU'],
])('a wrong example in %s is refused: %j', async (language, code, message) => {
  await expect(async () => CHECKS[language](code)).rejects.toThrow(message);
});
