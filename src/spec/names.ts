import type { StateSpec } from '../model/spec.ts';
import { describePosition, suggest } from '../util/problems.ts';
import type { Context, Mention, NameKind } from './reader/context.ts';

/** Suggestions take time in proportion to the number of names, and only the first problems are shown. */
const MAX_SUGGESTIONS = 100;

function listKinds(kinds: readonly NameKind[]): string {
  return kinds.length === 1 ? `${kinds[0]}` : `${kinds.slice(0, -1).join(', ')} or ${kinds.at(-1)}`;
}

/** Every name that is used must be declared. */
export function checkReferences(context: Context): void {
  const known = new Set(context.declarations.map(({ kind, name }) => `${kind} ${name}`));
  const unknown = context.references.filter(({ kinds, name }) => !kinds.some((kind) => known.has(`${kind} ${name}`)));
  for (const [index, { kinds, name, at }] of unknown.entries()) {
    const candidates = index < MAX_SUGGESTIONS ? context.declarations.filter(({ kind }) => kinds.includes(kind)) : [];
    const hint = suggest(
      name,
      candidates.map((one) => one.name),
    );
    context.report(
      at,
      `unknown ${listKinds(kinds)} "${name}"`,
      hint ?? (index < MAX_SUGGESTIONS ? `Declare it under "${kinds[0]}s".` : undefined),
    );
  }
}

/** `fold` gives the form in which two names count as the same. */
export function checkDistinct(mentions: readonly Mention[], context: Context, fold = (name: string) => name): void {
  const first = new Map<string, Mention>();
  for (const mention of mentions) {
    const earlier = first.get(fold(mention.name));
    if (!earlier) first.set(fold(mention.name), mention);
    else
      context.report(
        mention.at,
        `the name "${mention.name}" is taken`,
        `"${earlier.name}" is declared at ${describePosition(earlier.at)}.`,
      );
  }
}

export function checkStateCycles(states: readonly StateSpec[], context: Context): void {
  const byName = new Map(states.map((state) => [state.name, state]));
  const seen = new Set<StateSpec>();
  for (const start of states) {
    const chain: StateSpec[] = [];
    let state: StateSpec | undefined = start;
    for (; state && !seen.has(state); state = byName.get(state.from ?? '')) {
      seen.add(state);
      chain.push(state);
    }
    if (!state || !chain.includes(state)) continue;
    const cycle = [...chain.slice(chain.indexOf(state)), state].map(({ name }) => name).join(' → ');
    context.report(state.at, `these states form a cycle: ${cycle}`, 'Remove one "from".');
  }
}
