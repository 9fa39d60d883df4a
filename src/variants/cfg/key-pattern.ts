import { createContext, Script } from 'node:vm';
import { messageOf } from '../../util/errors.ts';
import type { Fail } from '../filter.ts';
import type { KeyPattern } from '../tree.ts';

const MATCH_TIMEOUT_MS = 2000;
const PYTHON_ONLY = /\\[\s\S]|\(\?P<|\{,(?=\d+\})/g;
const JAVASCRIPT_FOR: Record<string, string> = { '\\A': '^', '\\Z': '$', '(?P<': '(?<', '{,': '{0,' };

/** A Python regular expression, matched from the key's start. `$` is added with no group, so `a|b` matches `ax`. */
export function keyPattern(source: string, fail: Fail): KeyPattern {
  const [, flags = '', body = ''] = /^(?:\(\?([is]+)\))?(.*)$/s.exec(source) ?? [];
  const translated = body.replace(PYTHON_ONLY, (found) => JAVASCRIPT_FOR[found] ?? found);
  let regex: RegExp;
  try {
    // Alone first: inside the wrapper, a stray ")" could pair up with it.
    new RegExp(translated);
    regex = new RegExp(`^(?:${translated}$)`, flags);
    regex.test('');
  } catch (error) {
    // As in avocado-vt, a bad pattern does no harm until it is used.
    return () => fail(`"${source}" is not a regular expression: ${messageOf(error).split(': ').at(-1)}`);
  }
  if (!mayBacktrackLong(body)) return (key) => regex.test(key);

  // Only a script's time-out can stop a match that has begun.
  const script = new Script('regex.test(key)');
  let context: object | undefined;
  return (key) => {
    context ??= createContext({ regex });
    try {
      return script.runInContext(Object.assign(context, { key }), { timeout: MATCH_TIMEOUT_MS }) === true;
    } catch {
      return fail(`the pattern "${source}" takes too long to match against "${key}"`);
    }
  };
}

/** A repeated group, or many choices in a row. */
function mayBacktrackLong(pattern: string): boolean {
  const count = (operators: RegExp) => pattern.match(operators)?.length ?? 0;
  return /\)[*+{]/.test(pattern) || count(/[*+{]/g) > 2 || count(/[?|]/g) > 10;
}
