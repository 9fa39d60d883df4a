import type { AxisDecl, FilterDecl, LabSpec, TestBody, TestDecl } from '../../model/spec.ts';
import { byKey, compact, type Fields, type Keyed, mapOf, mapOrNames, record } from '../reader/map-shapes.ts';
import { entryOf, isEmpty, type Node } from '../reader/nodes.ts';
import { convert, doc, either, forms, listOf, named, oneOrMore, type Shape, scalar, text } from '../reader/shapes.ts';
import { collect } from './collect.ts';
import { included } from './include.ts';
import { machineOverride } from './machine.ts';
import { assignments } from './params.ts';
import { readRequirement } from './requirement.ts';
import { testSteps } from './step.ts';
import { streams } from './stream.ts';
import {
  declared,
  description,
  file,
  flag,
  machineOrRole,
  matching,
  reference,
  timeout,
  variableName,
} from './values.ts';

const LABEL_RULE = 'Filters must be able to name it: use letters, digits, "_" and "-".';
const label = matching("part of a test's name", /^@?[\p{L}\p{M}\p{N}_-]+(\.[\p{L}\p{M}\p{N}_-]+)*$/u, LABEL_RULE);

/** A list is one filter that matches what any of its items does, like items with commas between them. */
const filter = convert(oneOrMore(text), (items, at): FilterDecl[] =>
  items.length === 0 ? [] : [{ text: items.join(', '), at }],
);

const requirement = scalar('a requirement', (value) => {
  readRequirement(value);
  return value;
});

const axes: Shape<AxisDecl[]> = named('variants', 'a list of axes', () =>
  forms({ list: convert(listOf(axisOrInclude), (lists) => lists.flat()), map: axisOrInclude }),
);

const variant: Shape<TestBody> = named('variant', 'a map', () => convert(record('a variant', BODY), toBody));

const variantsOfAxis = convert(mapOrNames(label, variant), (entries) =>
  entries.map(({ key, value, at }) => ({ label: key, body: value, at })),
);

const filledAxis: Shape<AxisDecl['variants']> = {
  ...variantsOfAxis,
  read(node, context) {
    const size = node.kind === 'map' ? node.entries.length : node.kind === 'list' ? node.items.length : 1;
    return size === 0 || isEmpty(node)
      ? context.report(node.at, 'an axis needs at least one variant')
      : variantsOfAxis.read(node, context);
  },
};

/** A variant's body is a map, so a key with text after it cannot be a label. */
function hasText(key: string): (node: Node) => boolean {
  return (node) => {
    const value = entryOf(node, key)?.value;
    return value?.kind === 'text' && !isEmpty(value);
  };
}

const namedAxis = convert(
  record(
    'a named axis',
    { axis: doc('The parameter that holds the label.', variableName), values: filledAxis },
    { required: ['axis', 'values'] },
  ),
  ({ axis: name, values = [] }): AxisDecl[] => [{ name, variants: values }],
);

const axisOrInclude: Shape<AxisDecl[]> = either(
  hasText('include'),
  convert(record('an include', { include: included(axes) }, { required: ['include'] }), ({ include = [] }) => include),
  either(
    hasText('axis'),
    namedAxis,
    convert(filledAxis, (variants) => [{ variants }]),
  ),
);

const BODY = {
  description,
  include: doc('YAML files with more of these keys, which apply first.', oneOrMore(included(variant))),
  module: doc('A TypeScript, JavaScript or Python file that runs after the steps.', file),
  steps: doc('What the test does.', testSteps),
  params: doc("Parameters, on top of the lab's.", assignments),
  when: doc(
    "`{ FILTER: { key: value } }` sets parameters for the tests that match, and `'!FILTER'` for the others.",
    mapOf(text, assignments),
  ),
  states: doc(
    'The state that each machine or role starts from, such as `{ server: serving }`. Default: a fresh machine.',
    mapOf(machineOrRole, reference('state')),
  ),
  saves: doc(
    'The states to save when the test passes, such as `{ client: joined }`.',
    mapOf(machineOrRole, declared('state')),
  ),
  machines: doc(
    'Changes to machines or roles, such as `{ server: { kind: vm } }`.',
    mapOf(machineOrRole, machineOverride),
  ),
  streams: doc("Streams, on top of the lab's.", streams),
  collect,
  requires: doc(
    'The test is skipped on an engine that lacks these: `kvm`, `amd64`, `arm64`, `cpus>=4` or `memory>=8G`.',
    oneOrMore(requirement),
  ),
  timeout: doc('How long the test may take. Default: 5m.', timeout),
  only: doc('Keeps only the tests that match this filter, or any in a list.', filter),
  no: doc('Drops the tests that match.', filter),
  variants: doc('A list of axes. The tests are their product.', axes),
};

function toBody(fields: Fields<typeof BODY>): TestBody {
  const own = compact<TestBody>({
    params: fields.params ?? [],
    when: (fields.when ?? []).map(({ key, value, at }) => ({ filter: { text: key, at }, params: value })),
    module: fields.module,
    steps: fields.steps,
    states: byKey(fields.states),
    saves: byKey(fields.saves),
    machines: byKey(fields.machines),
    streams: fields.streams ?? {},
    requires: fields.requires ?? [],
    collect: fields.collect,
    timeoutMs: fields.timeout,
    only: fields.only ?? [],
    no: fields.no ?? [],
    axes: fields.variants ?? [],
  });
  return [...(fields.include ?? []), own].reduce(layer);
}

function layer(under: TestBody, over: TestBody): TestBody {
  const changes = Object.entries(over.machines).map(([name, change]) => [name, { ...under.machines[name], ...change }]);
  return {
    ...under,
    ...over,
    params: [...under.params, ...over.params],
    when: [...under.when, ...over.when],
    states: { ...under.states, ...over.states },
    saves: { ...under.saves, ...over.saves },
    machines: { ...under.machines, ...Object.fromEntries(changes) },
    streams: { ...under.streams, ...over.streams },
    requires: [...under.requires, ...over.requires],
    ...(under.collect && over.collect && { collect: [...under.collect, ...over.collect] }),
    only: [...under.only, ...over.only],
    no: [...under.no, ...over.no],
    axes: [...under.axes, ...over.axes],
  };
}

const test = convert(
  forms({
    map: record('a test', {
      ...BODY,
      listed: doc('With `false`, the test runs only nested in another, or when a filter names it.', flag),
    }),
    text: convert(file, (module) => ({ module })),
    list: convert(testSteps, (steps) => ({ steps })),
  }),
  (fields) => ({ body: toBody(fields), listed: fields.listed ?? true }),
);

const toDecl = ({ key, value, at }: Keyed<Omit<TestDecl, 'key' | 'at'>>): TestDecl => ({ key, ...value, at });

const testMap: Shape<TestDecl[]> = named('tests', 'a map', () => {
  const own = convert(mapOf(label, test, { extensions: true }), (entries) => entries.map(toDecl));
  const includes = convert(oneOrMore(included(testMap)), (lists) => lists.flat());
  return {
    expects: own.expects,
    schema: (definitions) => ({ ...own.schema(definitions), properties: { include: includes.schema(definitions) } }),
    read(node, context) {
      if (node.kind !== 'map') return own.read(node, context);
      return node.entries.flatMap(
        (entry) =>
          (entry.key === 'include'
            ? includes.read(entry.value, context)
            : own.read({ ...node, entries: [entry] }, context)) ?? [],
      );
    },
  };
});

const fromYaml = (tests: TestDecl[]): LabSpec['tests'] => ({ kind: 'yaml', tests });

export const tests = forms<LabSpec['tests']>({
  map: convert(testMap, fromYaml),
  text: either(
    (node) => node.kind === 'text' && /\.(ya?ml|json)$/i.test(node.text),
    convert(included(testMap), fromYaml),
    convert(file, (path, at) => ({ kind: 'cfg', file: path, at })),
  ),
});
