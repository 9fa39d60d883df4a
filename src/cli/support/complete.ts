import type { Command, Option } from 'commander';
import type { LabSpec } from '../../model/spec.ts';
import { keyOf, SETTING_NAMES, SETTINGS } from '../../settings/declarations.ts';
import { loadLab } from '../../spec/load.ts';
import { labNames } from '../../spec/locate.ts';

export interface Completions {
  words: string[];
  /** Whether the shell should offer file names too. */
  files: boolean;
}

const only = (words: readonly string[]): Completions => ({ words: [...words], files: false });

function optionNamed(command: Command, flag: string | undefined): Option | undefined {
  return flag === undefined ? undefined : command.options.find(({ long, short }) => flag === long || flag === short);
}

/** Follows the finished words to the verb, its arguments so far, and an option that still lacks its value. */
function follow(
  program: Command,
  words: readonly string[],
): { command: Command; args: string[]; pending: Option | undefined } {
  let command = program;
  let pending: Option | undefined;
  const args: string[] = [];
  for (const word of words) {
    const next = command.commands.find((one) => one.name() === word);
    // bash makes three words of `--pull=never`.
    if (pending) pending = word === '=' ? pending : undefined;
    else if (word.startsWith('-')) pending = [optionNamed(command, word)].find((option) => option?.required);
    else if (next) command = next;
    else if (command.commands.length === 0) args.push(word);
  }
  return { command, args, pending };
}

/** By the verb's last word and the argument's name. */
const FIXED_ARGUMENTS: Record<string, string[]> = { 'completion shell': ['bash', 'zsh'], 'link state': ['up', 'down'] };

const NAMES_IN_LAB: Record<string, (lab: LabSpec) => string[]> = {
  machine: (lab) => [...lab.machines.map(({ name }) => name), ...Object.keys(lab.roles)],
  network: (lab) => lab.networks.map(({ name }) => name),
  state: (lab) => Object.keys(lab.states),
  filter: (lab) => (lab.tests.kind === 'yaml' ? lab.tests.tests.map(({ key }) => key) : []),
};

/** What an argument takes goes by the name that help gives it. */
async function valuesOf(placeholder: string, [target = '.']: readonly string[]): Promise<Completions> {
  if (/^lab\b/.test(placeholder)) return { words: labNames(), files: true };
  const names = NAMES_IN_LAB[placeholder.endsWith('side') ? 'machine' : placeholder.replace(/s$/, '')];
  // A lab that cannot be read has nothing to offer, and a prompt is no place to say so.
  if (names) return only(await loadLab(target).then(names, () => []));
  return { words: [], files: /dir|file|path|results|source|destination|from|to\b/.test(placeholder) };
}

function valuesOfOption(option: Option, args: readonly string[]): Promise<Completions> | Completions {
  const setting = SETTING_NAMES.find((name) => option.long === `--${keyOf(name)}`);
  const choices = setting && SETTINGS[setting].choices;
  return choices ? only(choices) : valuesOf(/<(.*)>/.exec(option.flags)?.[1] ?? '', args);
}

async function candidates(program: Command, finished: readonly string[], current: string): Promise<Completions> {
  if (finished.includes('--')) return only([]);
  const { command, args, pending } = follow(program, finished);
  if (pending) return valuesOfOption(pending, args);
  const [flag] = current.includes('=') ? current.split('=') : [];
  const joined = optionNamed(command, flag);
  if (joined) return only((await valuesOfOption(joined, args)).words.map((word) => `${flag}=${word}`));
  const help = command.createHelp();
  if (current.startsWith('-')) return only(help.visibleOptions(command).flatMap(({ long }) => long ?? []));
  if (command.commands.length > 0) return only(help.visibleCommands(command).map((one) => one.name()));
  const argument = command.registeredArguments.find((one, index) => index === args.length || one.variadic);
  const fixed = FIXED_ARGUMENTS[`${command.name()} ${argument?.name()}`];
  if (fixed) return only(fixed);
  return argument ? valuesOf(argument.name(), args) : only([]);
}

/** `words` are those after `lab`, ending with the one under the cursor. */
export async function complete(program: Command, words: readonly string[]): Promise<Completions> {
  const typed = words.at(-1) === '=' ? [...words, ''] : words;
  const current = typed.at(-1) ?? '';
  const found = await candidates(program, typed.slice(0, -1), current);
  return { ...found, words: found.words.filter((word) => word.startsWith(current)) };
}
