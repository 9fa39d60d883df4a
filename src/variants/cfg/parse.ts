import type { Position } from '../../model/spec.ts';
import { shortPath } from '../../util/problems.ts';
import { parseFilter } from '../filter.ts';
import { MAX_LINES, MAX_NESTING } from '../limits.ts';
import { refuse } from '../refuse.ts';
import { labelsOf, type Statement, type Tree, type Variant } from '../tree.ts';
import { type Line, linesOf } from './lines.ts';
import {
  failAt,
  parseAssignment,
  parseAxisHeader,
  parseDeletions,
  parseSuffix,
  parseVariantHeader,
  withoutComment,
} from './statements.ts';

export interface Source {
  file: string;
  text: string;
  /** The same for all paths that lead to one file. */
  identity: string;
}

/** Fetches what an `include` at this position names. */
export type Includer = (path: string, at: Position) => Source;

/** Where a block stands. */
interface Context {
  /** The lines of the current file that are still to be read, the next one last. */
  unread: Line[];
  including: Source[];
  depth: number;
  inCondition: boolean;
}

const KEYWORD = /^(?:variants(?=[ :])|-|(?:only|no|include|del|suffix|join)(?= ))/;

/** Reads the sources, in order, as one config. */
export function parseConfig(sources: readonly Source[], include: Includer): Tree {
  const parser = new Parser(include);
  const top: Context = { unread: [], including: [], depth: 0, inCondition: false };
  return { dialect: 'cfg', body: sources.flatMap((source) => parser.file(source, top)) };
}

class Parser {
  readonly #include: Includer;
  #linesRead = 0;

  constructor(include: Includer) {
    this.#include = include;
  }

  file(source: Source, outer: Context): Statement[] {
    const unread = linesOf(source.text, source.file).reverse();
    return this.#block(-1, { ...outer, unread, including: [...outer.including, source] });
  }

  #next(deeperThan: number, { unread }: Context): Line | undefined {
    const line = unread.at(-1);
    if (!line || line.indent <= deeperThan) return undefined;
    if (++this.#linesRead > MAX_LINES) refuse(line.at, `with its includes, the config has over ${MAX_LINES} lines`);
    return unread.pop();
  }

  #block(indent: number, context: Context): Statement[] {
    const body: Statement[] = [];
    let suffix: Statement | undefined;
    for (let line = this.#next(indent, context); line; line = this.#next(indent, context)) {
      const keyword = KEYWORD.exec(line.text)?.[0];
      const argument = line.text.slice(keyword?.length).trim();
      if (keyword === 'suffix') suffix = parseSuffix(line, argument);
      else for (const statement of this.#statements(keyword, argument, line, indent, context)) body.push(statement);
    }
    if (suffix) body.push(suffix);
    return body;
  }

  #statements(
    keyword: string | undefined,
    argument: string,
    line: Line,
    indent: number,
    context: Context,
  ): Statement[] {
    const { at } = line;
    if (context.inCondition && (keyword === 'variants' || keyword === 'join')) {
      refuse(at, `"${keyword}" cannot stand inside a condition`, 'Move it out, and restrict it with "only" or "no".');
    }
    switch (keyword) {
      case 'variants':
        return this.#axis(line, indent, deeper(context, at));
      case '-':
        return refuse(at, 'this variant is outside a "variants:" block', 'Line it up with the first of its block.');
      case 'only':
      case 'no':
      case 'join':
        return [{ kind: keyword, filter: parseFilter(withoutComment(argument), failAt(line)), at }];
      case 'del':
        return parseDeletions(line, argument);
      case 'include':
        return this.#included(argument, at, context);
      default:
        return [parseAssignment(line) ?? this.#condition(line, context)];
    }
  }

  #included(path: string, at: Position, context: Context): Statement[] {
    const source = this.#include(path, at);
    const start = context.including.findIndex(({ identity }) => identity === source.identity);
    if (start >= 0) {
      const files = [...context.including.slice(start), source].map(({ file }) => shortPath(file));
      refuse(at, `include cycle: ${files.join(' -> ')}`);
    }
    return this.file(source, deeper(context, at));
  }

  #condition(line: Line, context: Context): Statement {
    const { text, indent, at } = line;
    const colon = text.indexOf(':');
    if (colon < 0) refuse(at, 'expected "key = value", "FILTER:", or a keyword such as "variants:" or "only"');
    const negated = text.startsWith('!');
    const filter = parseFilter(text.slice(negated ? 1 : 0, colon), failAt(line), { spaceIsOr: false });
    if (filter.length === 0) refuse(at, 'there is no filter before the colon');
    const rest = text.slice(colon + 1).trimStart();
    if (rest !== '' && !rest.startsWith('#')) {
      const column = at.column + text.length - rest.length;
      context.unread.push({ text: rest, indent: indent + 1, at: { ...at, column } });
    }
    const body = this.#block(indent, { ...deeper(context, at), inCondition: true });
    return { kind: 'condition', filter, negated, body, at };
  }

  #axis(header: Line, blockIndent: number, context: Context): Statement[] {
    const { name, defaults } = parseAxisHeader(header);
    // Real files put the first variant level with its header or left of it. Its column then bounds every body.
    const first = this.#next(blockIndent, context);
    if (!first) return [];
    const variants: Variant[] = [];
    for (let line: Line | undefined = first; line; line = this.#next(header.indent, context)) {
      const { dotted, hidden, dependencies } = parseVariantHeader(line);
      const variant = {
        labels: labelsOf(dotted, name),
        hidden,
        dependencies,
        body: this.#block(first.indent, context),
      };
      if (name !== undefined) {
        variant.body.unshift({ kind: 'assign', key: name, operator: 'set', value: shortOf(variant), at: line.at });
      }
      variants.push(variant);
    }
    for (const label of defaults) {
      const variant =
        variants.find((candidate) => shortOf(candidate) === label) ??
        variants.find((candidate) => shortOf(candidate).startsWith(`${label}.`)) ??
        refuse(header.at, `the default "${label}" is not one of these variants`);
      variant.hidden = true;
    }
    return [{ kind: 'axis', variants, at: header.at }];
  }
}

function shortOf({ labels }: Variant): string {
  return labels.map((label) => label.short).join('.');
}

function deeper(context: Context, at: Position): Context {
  if (context.depth >= MAX_NESTING) refuse(at, `variants, conditions and includes nest more than ${MAX_NESTING} deep`);
  return { ...context, depth: context.depth + 1 };
}
