import { quote } from '../commands/command.ts';

function toText(name: string, value: unknown): string {
  const text = typeof value === 'object' && value !== null ? JSON.stringify(value) : String(value ?? '');
  if (text.includes('\0')) throw new TypeError(`${name} holds a NUL character, which a shell variable cannot`);
  return text;
}

/**
 * What to feed `sh` so that it runs a script under the shell of its #! line, with the constants in its environment.
 * No file is made, as the machine may have nowhere to write.
 */
export function shellProgram(name: string, text: string, constants: Record<string, unknown>): string {
  const shell = /^#!(.*)/.exec(text)?.[1]?.trim().split(/\s+/) ?? [name.endsWith('.bash') ? 'bash' : 'sh'];
  const words = shell[0] === '/bin/sh' ? ['sh', ...shell.slice(1)] : shell;
  return [
    ...Object.entries(constants).map(([key, value]) => `export ${key}=${quote(toText(key, value))}`),
    `exec ${[...words, '-c', text, name].map(quote).join(' ')} </dev/null\n`,
  ].join('\n');
}
