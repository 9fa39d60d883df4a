import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { codeOf, messageOf, SetupError } from '../util/errors.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface DockerConfig {
  currentContext?: string;
  auths?: Record<string, { auth?: string; username?: string; password?: string; identitytoken?: string }>;
  credsStore?: string;
  credHelpers?: Record<string, string>;
}

export function dockerConfigDir(env: Environment): string {
  return env.DOCKER_CONFIG || join(homedir(), '.docker');
}

export function readDockerConfig(env: Environment): DockerConfig {
  return readJsonFile<DockerConfig>(join(dockerConfigDir(env), 'config.json')) ?? {};
}

/** Undefined for a file that is missing or empty. */
export function readJsonFile<T>(file: string): T | undefined {
  try {
    const text = readFileSync(file, 'utf8').trim();
    return text ? JSON.parse(text) : undefined;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    // The parser's message quotes the text, which may hold passwords.
    const cause = error instanceof SyntaxError ? 'it is not valid JSON' : messageOf(error);
    throw new SetupError(`cannot read ${file}: ${cause}`);
  }
}
