import { UsageError } from './errors.ts';

const QUANTITY = /^(\d+(?:\.\d+)?|\.\d+)\s*([a-z%/]*)$/i;
const PREFIXES = ['', 'k', 'm', 'g', 't'];

const MS_PER_UNIT = new Map(
  Object.entries({
    'ms msec millisecond milliseconds': 1,
    's sec secs second seconds': 1000,
    'm min mins minute minutes': 60_000,
    'h hr hour hours': 3_600_000,
    'd day days': 86_400_000,
    'w week weeks': 604_800_000,
  }).flatMap(([names, ms]) => names.split(' ').map((name) => [name, ms] as const)),
);

function refuse(value: string | number, what: string, examples: string): never {
  throw new UsageError(`"${value}" is not ${what}`, { remedy: `Write it like ${examples}.` });
}

function split(text: string): { amount: number; unit: string } | undefined {
  const [, amount, unit = ''] = QUANTITY.exec(text.trim()) ?? [];
  return amount === undefined ? undefined : { amount: Number(amount), unit };
}

function checked(amount: number): number | undefined {
  return amount >= 0 && amount <= Number.MAX_SAFE_INTEGER ? amount : undefined;
}

function millisecondsIn(text: string): number | undefined {
  const parts = text.match(/[\d.]+\s*[a-z]*\s*|./gis) ?? [''];
  let total = 0;
  for (const part of parts) {
    const quantity = split(part);
    const unit = quantity?.unit.toLowerCase() || (parts.length === 1 ? 's' : '');
    const ms = MS_PER_UNIT.get(unit);
    if (!quantity || ms === undefined) return undefined;
    total += quantity.amount * ms;
  }
  return checked(Math.round(total * 1000) / 1000);
}

/** Gives milliseconds. Text without a unit, as a file has it, is seconds; a number, as code has it, is milliseconds. */
export function parseDuration(value: string | number): number {
  const ms = typeof value === 'number' ? checked(value) : millisecondsIn(value.trim());
  return ms ?? refuse(value, 'a duration', '500ms, 30s, 2m or 1h30m');
}

function bytesIn(text: string): number | undefined {
  const quantity = split(text);
  const unit = /^(?:([kmgt])i?)?b?$/.exec(quantity?.unit.toLowerCase() ?? '');
  if (!quantity || !unit) return undefined;
  return checked(Math.round(quantity.amount * 1024 ** PREFIXES.indexOf(unit[1] ?? '')));
}

/** Gives bytes. As for Docker and QEMU, `512M`, `512MB` and `512MiB` are all 512 × 1024². */
export function parseSize(value: string | number): number {
  return (typeof value === 'number' ? checked(value) : bytesIn(value)) ?? refuse(value, 'a size', '512M or 2G');
}

function bitsPerSecondIn(text: string): number | undefined {
  const quantity = split(text);
  const unit = /^([kmgt]?)(bits?|b)?(?:ps|\/s)?$/i.exec(quantity?.unit ?? '');
  if (!quantity || !unit) return undefined;
  const bitsPerUnit = unit[2] === 'B' ? 8 : 1;
  return checked(Math.round(quantity.amount * bitsPerUnit * 1000 ** PREFIXES.indexOf(unit[1]?.toLowerCase() ?? '')));
}

/** Gives bits a second, with decimal prefixes: `10mbit`, `10Mbps` and `1.25MB/s` are the same. */
export function parseRate(value: string | number): number {
  const rate = typeof value === 'number' ? checked(value) : bitsPerSecondIn(value);
  return rate || refuse(value, 'a rate', '512kbit, 10mbit or 1gbit');
}

/** Gives 0 to 100. The `%` may be left out: `30` is 30%. */
export function parsePercent(value: string | number): number {
  const quantity = typeof value === 'number' ? { amount: value, unit: '' } : split(value);
  const valid = quantity && ['', '%'].includes(quantity.unit) && quantity.amount >= 0 && quantity.amount <= 100;
  return valid ? quantity.amount : refuse(value, 'a percentage from 0 to 100', '30% or 0.5%');
}

/** A whole number within bounds. */
export function parseInteger(value: string | number, min: number, max = Number.MAX_SAFE_INTEGER): number {
  const number = /^[+-]?\d+$/.test(String(value).trim()) ? Number(value) : Number.NaN;
  if (number >= min && number <= max) return number;
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  throw new UsageError(`"${value}" is not a whole number ${range}`);
}

export function parseBoolean(value: string): boolean {
  const word = value.trim().toLowerCase();
  if (['true', 'yes', 'on', '1'].includes(word)) return true;
  if (['false', 'no', 'off', '0'].includes(word)) return false;
  throw new UsageError(`"${value}" is neither true nor false`);
}
