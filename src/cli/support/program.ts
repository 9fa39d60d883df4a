import { readFileSync } from 'node:fs';
import { Command, CommanderError, Option } from 'commander';
import { describeSetting, keyOf, SETTINGS } from '../../settings/declarations.ts';
import type { SettingOptions } from '../../settings/sources.ts';
import type { SettingName } from '../../settings/types.ts';
import { EXIT_USAGE } from '../../util/errors.ts';
import { packagePath } from '../../util/package-root.ts';
import type { Invocation, Verb } from './verb.ts';

/** A command line, understood. */
export interface Request extends Pick<Invocation, 'args' | 'options'> {
  verb: Verb;
  flags: SettingOptions;
}

const EXAMPLES = ['lab up tutorial3', 'lab init my-lab && lab up my-lab', 'lab up my-lab --detach', 'lab help up'];

/** What help says of the words that only lead to sub-verbs. */
const FAMILY_SUMMARIES: Record<string, string> = {
  engine: 'Start, stop or inspect the private Docker engine',
  net: 'Make or heal network faults in a running lab',
  state: 'List, explain, remove or share saved states',
};

const HELP_STYLE = {
  sortOptions: true,
  // The library's own order loads the locale tables, which takes longer than all the rest of `--help`.
  compareOptions: (a: Option, b: Option) => ((a.long ?? a.flags) < (b.long ?? b.flags) ? -1 : 1),
  subcommandTerm: (command: Command) => command.name(),
};

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function examplesText(examples: readonly string[]): string {
  return examples.length === 0 ? '' : `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`;
}

function settingOptions(name: SettingName): Option[] {
  const { short, argument, repeatable } = SETTINGS[name];
  const flags = `${short ? `-${short}, ` : ''}--${keyOf(name)}${argument ? ` <${argument}>` : ''}`;
  const option = new Option(flags, describeSetting(name));
  if (repeatable) option.argParser(collect);
  // A switch that a config file turns on must be one that a flag can turn off.
  return argument ? [option] : [option, new Option(`--no-${keyOf(name)}`).hideHelp()];
}

function subcommand(parent: Command, word: string): Command {
  const existing = parent.commands.find((command) => command.name() === word);
  if (existing) return existing;
  const path = parent.parent ? `${parent.name()} ${word}` : word;
  return parent
    .command(word)
    .description(FAMILY_SUMMARIES[path] ?? '')
    .showHelpAfterError(`See \`lab ${path} --help\`.`);
}

function addVerb(program: Command, verb: Verb, onRequest: (request: Request) => void): void {
  const command = verb.name.split(' ').reduce(subcommand, program);
  command.description(verb.summary).addHelpText('after', examplesText(verb.examples));
  if (verb.arguments) command.arguments(verb.arguments);
  if (/command\.\.\./.test(verb.arguments ?? '')) {
    command.showHelpAfterError(`Put -- before a command that has options of its own. See \`lab ${verb.name} --help\`.`);
  }
  const settings: readonly string[] = verb.settings ?? [];
  for (const option of verb.settings?.flatMap(settingOptions) ?? []) command.addOption(option);
  for (const { flags, help, repeatable } of verb.options ?? []) {
    const option = new Option(flags, repeatable ? `${help} (repeatable)` : help);
    command.addOption(repeatable ? option.argParser(collect) : option);
  }
  command.action(() => {
    const given = Object.entries(command.opts());
    onRequest({
      verb,
      args: command.args,
      flags: Object.fromEntries(given.filter(([name]) => settings.includes(name))),
      options: Object.fromEntries(given.filter(([name]) => !settings.includes(name))),
    });
  });
}

export function buildProgram(verbs: readonly Verb[], onRequest: (request: Request) => void = () => {}): Command {
  const program = new Command('lab')
    .description('Bring up labs of containers and virtual machines from one YAML file, and test across them')
    .exitOverride()
    .enablePositionalOptions()
    .helpOption('-h, --help', 'show this help')
    .helpCommand('help [command]', 'Show the help of a command')
    .showHelpAfterError('See `lab --help`.')
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, 'lab:')) })
    .configureHelp(HELP_STYLE)
    .addHelpText('after', examplesText(EXAMPLES))
    .option('-V, --version', 'show the version')
    .on('option:version', () => {
      process.stdout.write(`${JSON.parse(readFileSync(packagePath('package.json'), 'utf8')).version}\n`);
      throw new CommanderError(0, 'commander.version', '');
    });
  for (const verb of verbs) addVerb(program, verb, onRequest);
  return program;
}

/** Gives an exit status instead when the line asked for help or was wrong; either has been printed by then. */
export function parseCommandLine(verbs: readonly Verb[], argv: readonly string[]): Request | number {
  let request: Request | undefined;
  try {
    buildProgram(verbs, (parsed) => {
      request = parsed;
    }).parse(argv, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode === 0 ? 0 : EXIT_USAGE;
  }
  return request ?? EXIT_USAGE;
}
