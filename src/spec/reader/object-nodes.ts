import type { Position } from '../../model/spec.ts';
import { stopAt } from '../../util/problems.ts';
import { LIMITS, type Node } from './nodes.ts';

/** Reads a program's data as if it were a file. Without a `place` to point at, a position is a path such as `lab.machines.a`. */
export function nodeFromValue(root: unknown, name: string, place?: Position): Node {
  let values = 0;
  const visit = (value: unknown, path: string, depth: number): Node => {
    const at = place ?? { file: path, line: 0, column: 0 };
    if (depth > LIMITS.depth) stopAt(at, `this is nested more than ${LIMITS.depth} levels deep, or contains itself`);
    if (++values > LIMITS.values) stopAt(at, `there are more than ${LIMITS.values} values`);
    if (value === null || value === undefined) return { kind: 'text', text: '', empty: true, at };
    if (['string', 'number', 'boolean', 'bigint'].includes(typeof value))
      return { kind: 'text', text: String(value), at };
    if (Array.isArray(value))
      return { kind: 'list', items: value.map((item, index) => visit(item, `${path}[${index}]`, depth + 1)), at };
    if (Object.prototype.toString.call(value) !== '[object Object]')
      stopAt(at, 'expected text, a number, a boolean, an array or a plain object');
    const entries = Object.entries(value)
      .filter(([, inner]) => inner !== undefined)
      .map(([key, inner]) => {
        const node = visit(inner, `${path}.${key}`, depth + 1);
        return { key, value: node, at: node.at };
      });
    return { kind: 'map', entries, at };
  };
  return visit(root, name, 0);
}
