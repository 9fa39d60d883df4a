import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';
import type { RunContext } from '../context/run-context.ts';
import type { Labels } from '../engine/labels.ts';
import type { Params, StartupAction } from '../model/spec.ts';
import { SetupError } from '../util/errors.ts';
import { STARTUP_LABEL } from './base/labels.ts';
import type { MachinePlan, StartupKey } from './base/types.ts';

/** The first version of the label is plain JSON, and has no prefix. */
const PREFIX = 'v2:';
const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const NO_KEY: StartupKey = { password: '', secrets: {} };
/** No command or variable can hold a NUL, so nothing else reads as this. */
const REFERENCE = /\0([^\0]*)\0/g;

const keyBytes = ({ password }: StartupKey): Buffer => createHash('sha256').update(password).digest();

/**
 * How a saved state records what to start whenever its machine comes up without its memory. Anyone with the image can
 * read its labels, and commands and variables hold parameters, so they are encrypted. Secrets are there only by name.
 */
export function startupLabels(startup: readonly StartupAction[], key = NO_KEY): Labels {
  const json = JSON.stringify(startup, (_key, value: unknown) =>
    typeof value === 'string' ? withReferences(value, key.secrets) : value,
  );
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, keyBytes(key), nonce);
  const parts = [nonce, cipher.update(json), cipher.final(), cipher.getAuthTag()];
  return { [STARTUP_LABEL]: PREFIX + Buffer.concat(parts).toString('base64') };
}

function withReferences(text: string, secrets: Params): string {
  const [longest] = Object.entries(secrets)
    .filter(([, value]) => value !== '' && text.includes(value))
    .sort(([, a], [, b]) => b.length - a.length);
  if (!longest) return text;
  const [name, value] = longest;
  return text
    .split(value)
    .map((piece) => withReferences(piece, secrets))
    .join(`\0${name}\0`);
}

export async function storedStartup(context: RunContext, { state, machine }: MachinePlan): Promise<StartupAction[]> {
  if (!state) return [];
  const title = `the state "${state.name}" of ${machine.spec.name}`;
  const image = await context.once(`state ${state.image}`, () => context.engine.images.inspect(state.image));
  if (!image) throw new SetupError(`${title} was removed during the run`);
  try {
    return readStartup(image.labels, state.startupKey);
  } catch (cause) {
    const remedy = `Build it again with --rebuild ${state.name}.`;
    throw new SetupError(`${title} has a list of services that cannot be read`, { remedy, cause });
  }
}

export function readStartup(labels: Labels, key = NO_KEY): StartupAction[] {
  const label = labels[STARTUP_LABEL] ?? '[]';
  return JSON.parse(label.startsWith(PREFIX) ? decrypt(label, key) : label, (_key, value: unknown) =>
    typeof value === 'string' ? value.replace(REFERENCE, (_, name: string) => key.secrets[name] ?? '') : value,
  ) as StartupAction[];
}

function decrypt(label: string, key: StartupKey): string {
  const bytes = Buffer.from(label.slice(PREFIX.length), 'base64');
  const decipher = createDecipheriv(CIPHER, keyBytes(key), bytes.subarray(0, NONCE_BYTES));
  decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
  return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
}
