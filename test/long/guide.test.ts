import { appendFileSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { packagePath } from '../../src/util/package-root.ts';
import { lab, mustRun, spawnProgram, tempDir, tempLab } from '../support/cli.ts';
import { editFile, forgetLab } from '../support/job.ts';
import { freshCheckout, USER_ENV, verdictsIn } from '../support/shipping.ts';

const ENV = { ...USER_ENV, npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' };

interface Block {
  /** The paragraph above the block, on one line. */
  lead: string;
  language: string;
  text: string;
}

function blocksOf(page: string): Block[] {
  const parts = readFileSync(packagePath(page), 'utf8').split(/^```(\w+)\n(.*?)^```$/ms);
  return Array.from({ length: (parts.length - 1) / 3 }, (_, index) => {
    const [prose, language, text] = parts.slice(3 * index);
    return { lead: (prose.trim().split('\n\n').at(-1) ?? '').replaceAll('\n', ' '), language, text };
  });
}

/** Without what differs from run to run: durations, the order in which tests end, and the width of columns. */
function steady(line: string): string {
  return line
    .replace(/\([\d.]+m?s\)/g, '(time)')
    .replace(/ \d+\/(\d+) /, ' n/$1 ')
    .replace(/\s+/g, ' ')
    .trim();
}

function expectLines(output: string, shown: string[]): void {
  const printed = output.split('\n').map(steady);
  const isPrinted = (line: string): boolean => {
    const parts = line.split('…').map((part) => part.replace(/[.*+?^${}()|[\]\\]/g, '\\$&'));
    return printed.some((one) => new RegExp(`^${parts.join('.*')}$`).test(one));
  };
  const missing = shown.map(steady).filter((line) => line && !isPrinted(line));
  expect(missing, output).toEqual([]);
}

/** Does what a page's blocks say, and refuses a block whose lead does not say what to do with it. */
class Reader {
  cwd: string;
  readonly #env: Record<string, string | undefined>;

  constructor(cwd: string, env: Record<string, string | undefined> = ENV) {
    this.cwd = cwd;
    this.#env = env;
  }

  async follow({ lead, language, text }: Block): Promise<void> {
    if (language === 'console') {
      for (const example of text.split(/^\$ /m).slice(1)) await this.#type(example, lead.endsWith('The test fails:'));
      return;
    }
    const [, verb, name] = /\b([Ss]ave|Add|Change) [^.`]*`([^`]+)`:$/.exec(lead) ?? [];
    if (!name) throw new Error(`the page does not say what to do with the block after "${lead}"`);
    const file = join(this.cwd, name);
    if (verb === 'Change') {
      const side = (mark: string) => text.split('\n').flatMap((line) => (line[0] === mark ? line.slice(1) : []));
      editFile(file, side('-').join('\n'), side('+').join('\n'));
    } else if (verb === 'Add') {
      appendFileSync(file, text);
    } else {
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, text);
    }
  }

  async #type(example: string, fails: boolean): Promise<void> {
    const [command, ...shown] = example.split('\n');
    if (command.startsWith('cd ')) {
      this.cwd = resolve(this.cwd, command.slice(3));
      return;
    }
    const options = { cwd: this.cwd, env: this.#env, input: '' };
    const { status, stdout, stderr } = await spawnProgram('sh', ['-c', command], options).done;
    expect(status, `${command}\n${stdout}${stderr}`).toBe(fails ? 1 : 0);
    expectLines(stdout, shown);
  }
}

let project: string;

// The guide's lab has a fixed name, and a state left by an earlier run would not be built again.
beforeAll(() => forgetLab('visits'));
afterAll(() => forgetLab('visits'));

test('the guide works word for word', async () => {
  const checkout = join(tempDir(), 'labrig');
  await mustRun('mv', [await freshCheckout(), checkout]);
  // This stands for `npm start`, which installs the same packages.
  symlinkSync(packagePath('node_modules'), join(checkout, 'node_modules'));

  const reader = new Reader(checkout);
  for (const block of blocksOf('docs/guide.md')) await reader.follow(block);
  project = reader.cwd;
  expect(existsSync(join(project, 'lab-results/latest/results.html'))).toBe(true);
  expect((await lab(['ps'])).stdout).not.toMatch(/^visits /m);
});

test("the commands of the guide's CI job pass in a fresh clone", async () => {
  const identity = '-c user.name=test -c user.email=test@example.com -c commit.gpgsign=false';
  await mustRun('sh', ['-c', `git init -q && git add -A && git ${identity} commit -qm test`], { cwd: project });
  const cwd = join(tempDir(), 'visits');
  await mustRun('git', ['clone', '-q', project, cwd]);

  const { steps } = parse(readFileSync(join(cwd, '.github/workflows/lab.yml'), 'utf8')).jobs.lab;
  for (const { run } of steps) if (run) await mustRun('sh', ['-c', run], { cwd, env: { ...ENV, CI: 'true' } });
  expect(verdictsIn(cwd)).toEqual(['PASS', 'PASS', 'PASS', 'PASS']);
  await mustRun('sh', ['-c', `ls ${steps.at(-1).with.path}/results.html`], { cwd });
});

test("the README's example works word for word with the installed package", async () => {
  const reader = new Reader(tempLab({}), { ...ENV, PATH: `${join(project, 'node_modules/.bin')}:${ENV.PATH}` });
  // The one sh block holds `npm start` and `npm test`, which are for a checkout.
  for (const block of blocksOf('README.md')) if (block.language !== 'sh') await reader.follow(block);
  expect(verdictsIn(reader.cwd)).toEqual(['PASS']);
});
