import { API, type Checker, SignatureKind, type Type } from 'typescript/sync';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { packagePath } from '../../../src/util/package-root.ts';
import { mustRun } from '../../support/cli.ts';

interface Member {
  /** The class in its result. */
  gives: string | null;
  arguments?: number;
  options?: string[];
}
type Classes = Record<string, Record<string, Member>>;

/** What Python does its own way: an interruption is an exception, and keyword arguments are part of the language. */
const ONLY_IN_TYPESCRIPT = ['TestContext.signal', 'RemoteModules.keywords'];

let api: API;
let checker: Checker;
let context: Type;
let python: Classes;

beforeAll(async () => {
  api = new API({ cwd: packagePath() });
  const [project] = api.createSnapshot({ openProjects: [packagePath('tsconfig.types.json')] }).getProjects();
  const entry = project?.program.getSourceFile(packagePath('src/testkit/runtime/test-context.ts'));
  const module = entry && project?.checker.getSymbolAtLocation(entry);
  const symbol = module && project?.checker.getExportsOfModule(module).find(({ name }) => name === 'TestContext');
  if (!project || !symbol) throw new Error('TestContext has moved');
  checker = project.checker;
  context = checker.getDeclaredTypeOfSymbol(symbol);
  const env = { PYTHONPATH: packagePath('python') };
  python = JSON.parse(await mustRun('python3', [packagePath('test/unit/python/describe_api.py')], { env }));
}, 120_000);
afterAll(() => api.close());

const membersOf = (type: Type) => checker.getPropertiesOfType(type).filter(({ name }) => !name.startsWith('__'));

/** What is inside promises, lists and records by name. */
function innermost(outer: Type): Type {
  const type = checker.getNonNullableType(checker.getAwaitedType(outer) ?? outer);
  const item = checker.getIndexInfosOfType(type)[0]?.valueType;
  return item && checker.typeToString(item) !== 'string' && checker.typeToString(type) !== 'string'
    ? innermost(item)
    : type;
}

function describeMember(type: Type): { result: Type; arguments?: number; options?: string[] } {
  const signature = checker.getSignaturesOfType(checker.getNonNullableType(type), SignatureKind.Call).at(-1);
  if (!signature) return { result: type };
  const parameters = signature.getParameters();
  const options = parameters.find(({ name }) => name === 'options');
  return {
    result: signature.getReturnType(),
    arguments: parameters.length - Number(options !== undefined),
    options: options ? membersOf(innermost(checker.getTypeOfSymbol(options))).map(({ name }) => name) : [],
  };
}

function differences(classes: Classes): string[] {
  const found: string[] = [];
  const seen = new Set<string>();
  const compare = (where: string, typescript: string[], declared: string[]): void => {
    const lacking = typescript.filter((name) => !declared.includes(name) && !ONLY_IN_TYPESCRIPT.includes(where + name));
    for (const name of lacking) found.push(`python/labrig lacks ${where}${name}`);
    for (const name of declared.filter((one) => !typescript.includes(one)))
      found.push(`TypeScript lacks ${where}${name}`);
  };
  const visit = (name: string, type: Type): void => {
    if (seen.has(name)) return;
    seen.add(name);
    const members = membersOf(type);
    compare(
      `${name}.`,
      members.map((member) => member.name),
      Object.keys(classes[name] ?? {}),
    );
    for (const member of members) {
      const [declared, where] = [classes[name]?.[member.name], `${name}.${member.name}`];
      if (!declared) continue;
      const actual = describeMember(checker.getTypeOfSymbol(member));
      if (actual.arguments !== declared.arguments) found.push(`${where} takes ${actual.arguments ?? 'no'} arguments`);
      compare(`the option ${where}.`, actual.options ?? [], declared.options ?? []);
      if (declared.gives) visit(declared.gives, innermost(actual.result));
    }
  };
  visit('TestContext', context);
  return found;
}

test('Python declares the members, arguments, options and results that TypeScript has', () => {
  expect(differences(python)).toEqual([]);
});

test('a difference is found, however deep', () => {
  const changed = structuredClone(python);
  delete changed.CommandResult?.stderr;
  changed.Session?.run?.options?.splice(0, 1, 'patience');
  Object.assign(changed.Net?.heal ?? {}, { arguments: 0 });
  expect(differences(changed).sort()).toEqual([
    'Net.heal takes 1 arguments',
    'TypeScript lacks the option Session.run.patience',
    'python/labrig lacks CommandResult.stderr',
    'python/labrig lacks the option Session.run.timeout',
  ]);
});
