import { execFile } from 'node:child_process';
import { codeOf, SetupError } from '../util/errors.ts';
import { type Environment, readDockerConfig } from './docker-config.ts';
import { DOCKER_HUB, registryOf } from './reference.ts';

export interface Credentials {
  serveraddress: string;
  username?: string;
  password?: string;
  identitytoken?: string;
}

const DOCKER_HUB_KEY = 'https://index.docker.io/v1/';
/** Long enough to unlock a key chain. */
const HELPER_TIMEOUT_MS = 120_000;

/** What `docker login` stored for the registry of an image: with a credential helper, or in config.json itself. */
export async function credentialsFor(ref: string, env: Environment): Promise<Credentials> {
  const registry = registryOf(ref);
  const serveraddress = registry === DOCKER_HUB ? DOCKER_HUB_KEY : registry;
  const config = readDockerConfig(env);
  const helper = config.credHelpers?.[serveraddress] ?? config.credsStore;
  const fromHelper = helper ? await askHelper(helper, serveraddress, env) : undefined;
  if (fromHelper) return fromHelper;

  const entry = Object.entries(config.auths ?? {}).find(([key]) => hostOf(key) === hostOf(serveraddress))?.[1];
  if (!entry) return { serveraddress };
  const [username = entry.username, ...rest] = entry.auth ? atobUtf8(entry.auth).split(':') : [];
  const password = entry.auth ? rest.join(':') : entry.password;
  return { serveraddress, username, password, identitytoken: entry.identitytoken };
}

function atobUtf8(base64: string): string {
  return Buffer.from(base64, 'base64').toString();
}

function hostOf(address: string): string {
  return address.replace(/^https?:\/\//, '').replace(/\/.*/, '');
}

function askHelper(helper: string, serveraddress: string, env: Environment): Promise<Credentials | undefined> {
  const program = `docker-credential-${helper}`;
  return new Promise((resolve, reject) => {
    const fail = (cause: string): void =>
      reject(
        new SetupError(`cannot get the credentials for ${serveraddress}: ${program} ${cause}`, {
          remedy: "Repair it, or take it out of credsStore and credHelpers in Docker's config.json.",
        }),
      );
    const child = execFile(program, ['get'], { env, timeout: HELPER_TIMEOUT_MS }, (error, stdout, stderr) => {
      if (error && /credentials not found/i.test(stdout + stderr)) return resolve(undefined);
      if (codeOf(error) === 'ENOENT') return fail('is not installed');
      if (error) return fail(`failed: ${(stderr || stdout).trim() || 'it gave no reason'}`);
      try {
        const { Username, Secret }: { Username?: string; Secret?: string } = JSON.parse(stdout);
        if (!Secret) resolve(undefined);
        else if (Username === '<token>') resolve({ serveraddress, identitytoken: Secret });
        else resolve({ serveraddress, username: Username, password: Secret });
      } catch {
        fail('did not answer with JSON');
      }
    });
    // A helper that exits without reading is reported by its status.
    child.stdin?.on('error', () => {}).end(serveraddress);
  });
}
