import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { packagePath } from '../../util/package-root.ts';
import type { Language } from '../compile/types.ts';

/** The status of launch.sh where the language is not installed. */
export const NO_INTERPRETER = 127;

/** A control file gets a process of its own, so it has a spare of its own. */
export type Purpose = 'calls' | 'script';

/** The name of a spare says which server it runs, so that one parked by another version of labrig is left alone. */
export function serverLaunch(language: Language, purpose: Purpose, server: string): { argv: string[]; spare: string } {
  const script = readFileSync(packagePath('images', 'remote', 'launch.sh'), 'utf8');
  const version = createHash('sha256').update(script).update(server).digest('hex').slice(0, 12);
  return { argv: ['sh', '-c', script, 'sh', language, server], spare: `${language}-${purpose}-${version}` };
}
