import type { LabSpec, TestDecl } from '../../../src/model/spec.ts';
import { loadLab } from '../../../src/spec/load.ts';
import { SpecError } from '../../../src/util/problems.ts';
import { tempLab } from '../../support/cli.ts';

type Files = Record<string, string | Buffer>;

export function load(yaml: string | Buffer, files: Files = {}): Promise<LabSpec> {
  return loadLab(tempLab({ 'lab.yaml': yaml, ...files }));
}

export async function refusal(yaml: string | Buffer, files: Files = {}): Promise<SpecError> {
  const outcome = await load(yaml, files).catch((error: unknown) => error);
  if (outcome instanceof SpecError) return outcome;
  throw new Error('expected a SpecError', { cause: outcome });
}

/** Each problem as `line:column message hint`. */
export async function mistakes(yaml: string | Buffer, files: Files = {}): Promise<string[]> {
  const { problems } = await refusal(yaml, files);
  return problems.map(({ at, message, hint }) => `${at.line}:${at.column} ${message}${hint ? ` | ${hint}` : ''}`);
}

/** What a lab means, apart from where it is written. */
export function meaning(lab: LabSpec): unknown {
  const text = JSON.stringify(lab, (key, value) => (['at', 'includes'].includes(key) ? undefined : value));
  const { file: _file, name: _name, ...rest } = JSON.parse(text.replaceAll(lab.dir, '.'));
  return rest;
}

export function testsOf(lab: LabSpec): TestDecl[] {
  if (lab.tests.kind !== 'yaml') throw new Error('expected tests in YAML');
  return lab.tests.tests;
}
