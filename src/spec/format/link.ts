import type { LinkEndSpec, LinkSpec } from '../../model/spec.ts';
import { convert, doc, either, listOf, type Shape, text } from '../reader/shapes.ts';
import { flag, matching, timeout } from './values.ts';

const EXAMPLE = 'Write a link like [r1:eth5, r2:eth5].';
/** The kernel allows 15 bytes. A dot would be taken for a separator in the names of the interface's sysctls. */
const INTERFACE_NAME = /^[A-Za-z][\w-]{0,14}$/;
const INTERFACE_RULE = 'Start with a letter, and use up to 15 ASCII letters, digits, "_" and "-".';

export const interfaceName = matching("an interface's name", INTERFACE_NAME, INTERFACE_RULE);

const endText = convert(text, (typed, at, context): LinkEndSpec | undefined => {
  const [machine, name, ...more] = typed.split(':').map((part) => part.trim());
  if (!machine || !name || more.length > 0) return context.report(at, `"${typed}" is not MACHINE:INTERFACE`, EXAMPLE);
  if (!INTERFACE_NAME.test(name)) return context.report(at, `"${name}" cannot be an interface's name`, INTERFACE_RULE);
  context.references.push({ kinds: ['machine'], name: machine, at });
  return { machine, interface: name, at };
});

const end: Shape<LinkEndSpec> = {
  ...endText,
  read: (node, context) =>
    node.kind === 'map'
      ? context.report(node.at, 'the end of a link has no space after its colon', EXAMPLE)
      : endText.read(node, context),
};

const link: Shape<LinkSpec> = {
  expects: 'a link',
  schema: (definitions) => ({ type: 'array', items: end.schema(definitions), minItems: 2, maxItems: 2 }),
  read(node, context) {
    if (node.kind !== 'list' || node.items.length !== 2)
      return context.report(node.at, 'a link is a list of two ends', EXAMPLE);
    const [one, other] = node.items.map((item) => end.read(item, context));
    return one && other && [one, other];
  },
};

const never = convert(flag, (on, at, context) =>
  on ? context.report(at, '"convergence" is a time-out, or false', 'Write it like 2m.') : (false as const),
);

/** The keys of a lab for cables and routing daemons. */
export const ROUTING_KEYS = {
  links: doc('Cables between two interfaces, each written like `[r1:eth5, r2:eth5]`.', listOf(link)),
  convergence: doc(
    'How long ping_all waits for routing daemons, or `false`. Default: 90s.',
    either<number | false>((node) => node.kind === 'text' && /^\s*[a-z]/i.test(node.text), never, timeout),
  ),
};
