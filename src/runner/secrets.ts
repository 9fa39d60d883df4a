import { readFileSync } from 'node:fs';
import type { LabSpec, Params, SecretSpec } from '../model/spec.ts';
import { codeOf, messageOf, UsageError } from '../util/errors.ts';
import { hideSecrets } from '../util/secrets.ts';

/** Linux starts no program that has a larger variable. */
const MAX_BYTES = 100 * 1024;

/** The values of a lab's secrets as they are now. From then on, this process masks them. */
export function readSecrets({ secrets = {} }: Pick<LabSpec, 'secrets'>): Params {
  return Object.fromEntries(Object.entries(secrets).map(([name, source]) => [name, readSecret(name, source)]));
}

/** For a command that works without the secrets, and may still meet one in what a machine printed. */
export function hideReadableSecrets({ secrets = {} }: Pick<LabSpec, 'secrets'>): void {
  for (const [name, source] of Object.entries(secrets)) {
    try {
      readSecret(name, source);
    } catch {
      // What this process cannot read, it cannot look for.
    }
  }
}

function readSecret(name: string, source: SecretSpec): string {
  const value = 'env' in source ? process.env[source.env] : readFile(name, source.file);
  if (value === undefined) {
    const variable = 'env' in source ? source.env : '';
    throw new UsageError(`the secret "${name}" is to come from the variable ${variable}, which is not set`, {
      remedy: `Set ${variable}. To run without the secret, set it to nothing.`,
    });
  }
  if (value.includes('\0') || Buffer.byteLength(value) > MAX_BYTES) {
    const problem = value.includes('\0') ? 'holds a NUL character' : `is larger than ${MAX_BYTES / 1024} KiB`;
    throw new UsageError(`the secret "${name}" ${problem}, so it cannot be an environment variable`);
  }
  hideSecrets([value]);
  return value;
}

function readFile(name: string, file: string): string {
  try {
    // Editors and `echo` add the last line end.
    return new TextDecoder('utf-8', { fatal: true }).decode(readFileSync(file)).replace(/\r?\n$/, '');
  } catch (cause) {
    const problems: Record<string, string> = {
      ENOENT: 'there is no such file',
      ERR_ENCODING_INVALID_ENCODED_DATA: 'it is not UTF-8 text; store it in base64',
    };
    const problem = problems[codeOf(cause) ?? ''] ?? messageOf(cause);
    throw new UsageError(`cannot read the secret "${name}" from ${file}: ${problem}`, { cause });
  }
}

/** From here on secrets are parameters. A parameter of the same name would be written out, and so is refused. */
export function withSecrets(params: Params, secrets: Params): Params {
  const names = Object.keys(secrets);
  const clash = names.find((name) => Object.hasOwn(params, name));
  if (clash !== undefined) {
    throw new UsageError(`"${clash}" is a secret, so it cannot also be set as a parameter`, {
      remedy: 'Take it out of `params` and -p. Its value comes from the variable or the file named under `secrets`.',
    });
  }
  return names.length > 0 ? { ...params, ...secrets } : params;
}

/** For parameters that a test hands on, such as `t.params.all()`, which hold the secrets already. */
export function withoutSecrets(params: Params, secrets: Params): Params {
  return Object.fromEntries(Object.entries(params).filter(([name, value]) => secrets[name] !== value));
}
