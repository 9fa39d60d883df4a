import { groupBy } from '../util/group-by.ts';
import { shorten } from '../util/words.ts';

const MAX_FACTS = 3;
const MAX_VALUE_LENGTH = 30;

/** For each item that has namesakes, the facts that set it apart from them, such as `version=15, kind=vm`. */
export function describeVariants<Item>(
  items: readonly Item[],
  nameOf: (item: Item) => string,
  factsOf: (item: Item) => Record<string, string>,
): Map<Item, string> {
  const described = new Map<Item, string>();
  for (const namesakes of groupBy(items, nameOf).values()) {
    const facts = namesakes.map(factsOf);
    const differs = (key: string): boolean => facts.some((other) => other[key] !== facts[0]?.[key]);
    const keys = [...new Set(facts.flatMap(Object.keys))].filter(differs);
    // Facts that only follow from earlier ones, as a VM's memory does from its kind, add nothing.
    const kinds = (chosen: string[]): number => new Set(facts.map((one) => chosen.map((k) => one[k]).join('\0'))).size;
    const telling = keys.filter((_, index) => kinds(keys.slice(0, index + 1)) > kinds(keys.slice(0, index)));
    if (telling.length === 0) continue;
    for (const [index, item] of namesakes.entries()) {
      const texts = telling.slice(0, MAX_FACTS).map((key) => {
        const value = facts[index]?.[key];
        return value === undefined ? `no ${key}` : `${key}=${shorten(value, MAX_VALUE_LENGTH)}`;
      });
      described.set(item, [...texts, ...(telling.length > MAX_FACTS ? ['…'] : [])].join(', '));
    }
  }
  return described;
}
