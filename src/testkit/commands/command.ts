import { inspect } from 'node:util';
import type { Command } from '../types/machine.ts';

/** One word for a POSIX shell. */
export function quote(word: string): string {
  return /^[\w@%+:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

export function toScript(command: Command): string {
  return typeof command === 'string' ? checked(command) : toArgv(command).map(quote).join(' ');
}

export function toArgv(command: Command): string[] {
  if (typeof command === 'string') return ['sh', '-c', checked(command)];
  const isWord = (word: unknown): boolean => typeof word === 'string' || typeof word === 'number';
  if (!Array.isArray(command) || command.length === 0 || !command.every(isWord))
    throw new TypeError(`a command is a string or a list of strings, not ${inspect(command)}`);
  return command.map((word) => checked(String(word)));
}

function checked(text: string): string {
  if (text.includes('\0')) throw new TypeError('a command cannot hold a NUL character: pass such data as stdin');
  return text;
}

/** A command in one short line, for errors. */
export function summarize(command: Command): string {
  const text = toScript(command).trim();
  const line = text.split('\n', 1)[0]?.slice(0, 200) ?? '';
  return `\`${line}${line.length < text.length ? ' …' : ''}\``;
}
