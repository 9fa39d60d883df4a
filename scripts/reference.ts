// Writes what the code already knows into lab.schema.json and the manual: the lab file's keys, the verbs and the settings.
// In a page, each table stands between `<!-- generated:NAME -->` and `<!-- /generated -->`.
// usage: npx tsx scripts/reference.ts
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { VERBS } from '../src/cli/all-verbs.ts';
import { describeSetting, keyOf, SETTING_NAMES, SETTINGS } from '../src/settings/declarations.ts';
import { labJsonSchema } from '../src/spec/json-schema.ts';
import { packagePath } from '../src/util/package-root.ts';

interface Schema {
  description?: string;
  enum?: unknown[];
  $ref?: string;
  allOf?: Schema[];
  anyOf?: Schema[];
  items?: Schema;
  properties?: Keys;
  additionalProperties?: Schema | false;
  definitions?: Keys;
}
type Keys = Record<string, Schema>;

const LAB: Schema = labJsonSchema();
const GENERATED = /(<!-- generated:(\S+) -->\n).*?(<!-- \/generated -->)/gs;

const STEP_OPTIONS = ['on', 'background', 'may-fail', 'timeout', 'user', 'cwd', 'env'];
const VM_KEYS = 'kernel initrd append disk-size disks firmware disk-bus nic-model login shell'.split(' ');

/** Where the manual says more. Editors show descriptions too, so those hold no links. */
const LINKS: Record<string, Record<string, string>> = {
  lab: {
    compose: 'from-compose.md',
    networks: '#networks',
    machines: '#machines',
    volumes: 'containers.md',
    links: 'routing.md#links',
    convergence: 'routing.md#waiting-for-convergence',
    blocked: 'networks.md#ping_all',
    params: '#parameters',
    secrets: 'secrets.md',
    states: '#states',
    streams: '#streams',
    collect: 'results.md',
    tests: '#tests',
  },
  machine: {
    image: 'images.md',
    build: 'images.md#build',
    disk: 'disk-images.md',
    packages: 'images.md#packages',
    settle: 'machines.md#readiness',
    after: 'machines.md#start-order',
    restart: 'machines.md#restarts',
    files: 'machines.md#files',
    ready: '#checks',
    init: 'containers.md',
    login: 'disk-images.md#control',
    routes: 'routing.md',
    router: 'networks.md#routers',
    ports: 'networks.md#reaching-a-server-from-the-host',
  },
  network: { dhcp: 'networks.md#dhcp-none', egress: 'networks.md#egress', ipv6: 'networks.md#ipv6' },
  step: { wait: '#checks', barrier: 'streams.md', partition: 'faults.md', impair: 'faults.md', link: 'faults.md' },
  test: { saves: 'states.md#states-that-tests-save', collect: 'results.md', variants: 'variants.md' },
};

/** The keys of the first map with fixed keys in a schema, through references, alternatives, lists and maps by name. */
function keysIn(schema: Schema | undefined): Keys | undefined {
  if (!schema) return undefined;
  if (schema.$ref) return keysIn(LAB.definitions?.[schema.$ref.replace('#/definitions/', '')]);
  if (schema.additionalProperties === false) return schema.properties;
  const inner = [...(schema.allOf ?? []), ...(schema.anyOf ?? []), schema.items, schema.additionalProperties];
  for (const one of inner) {
    const keys = keysIn(one);
    if (keys) return keys;
  }
  return undefined;
}

function keysAt(...path: string[]): Keys {
  const keys = path.reduce((outer, key) => keysIn(outer?.[key]), LAB.properties);
  if (!keys) throw new Error(`the schema has no keys under ${path.join('.')}`);
  return keys;
}

function table(header: string[], rows: string[][]): string {
  const line = (cells: string[]): string => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |\n`;
  return [header, header.map(() => '---'), ...rows].map(line).join('');
}

/** The description, with the key's choices unless it names them all. */
function meaningOf(key: string, { description, enum: choices = [] }: Schema): string {
  if (!description) throw new Error(`the key "${key}" has no description: give it one with doc() in src/spec/format`);
  const words = choices.every((choice) => typeof choice === 'string') ? choices.map((choice) => `\`${choice}\``) : [];
  if (words.every((word) => description.includes(word))) return description;
  return `${description.replace(/\.$/, '')}: ${words.slice(0, -1).join(', ')} or ${words.at(-1)}.`;
}

function keyTable(keys: Keys, links: Record<string, string> = {}, keep = (_key: string): boolean => true): string {
  const rows = Object.entries(keys)
    .filter(([key]) => keep(key))
    .map(([key, schema]) => [links[key] ? `[\`${key}\`](${links[key]})` : `\`${key}\``, meaningOf(key, schema)]);
  return table(['key', 'meaning'], rows);
}

function tables(): Record<string, string> {
  const [machine, step] = [keysAt('machines'), keysAt('tests', 'steps')];
  const changeable = keysAt('tests', 'machines');
  return {
    lab: keyTable(keysAt(), LINKS.lab, (key) => key !== '$schema'),
    machine: keyTable(machine, LINKS.machine, (key) => key in changeable && !VM_KEYS.includes(key)),
    'machine-layout': keyTable(machine, LINKS.machine, (key) => !(key in changeable)),
    vm: keyTable(machine, LINKS.machine, (key) => VM_KEYS.includes(key)),
    build: keyTable(keysAt('machines', 'build')),
    file: keyTable(keysAt('machines', 'files')),
    network: keyTable(keysAt('networks'), LINKS.network),
    compose: keyTable(keysAt('compose')),
    secret: keyTable(keysAt('secrets')),
    state: keyTable(keysAt('states')),
    'step-actions': keyTable(step, LINKS.step, (key) => !STEP_OPTIONS.includes(key)),
    'step-options': keyTable(step, LINKS.step, (key) => STEP_OPTIONS.includes(key)),
    test: keyTable(keysAt('tests'), LINKS.test),
    verbs: table(
      ['command', 'does'],
      VERBS.map((verb) => [`\`${['lab', verb.name, verb.arguments ?? []].flat().join(' ')}\``, verb.summary]),
    ),
    settings: table(
      ['setting', 'meaning'],
      SETTING_NAMES.map((name) => {
        const { short, argument } = SETTINGS[name];
        const flag = `\`--${keyOf(name)}${argument ? ` <${argument}>` : ''}\``;
        return [short ? `\`-${short}\`, ${flag}` : flag, describeSetting(name)];
      }),
    ),
  };
}

/** What each file with generated text should hold, by its path from the top of the project. */
export function renewedFiles(): Map<string, string> {
  const parts = tables();
  const unused = new Set(Object.keys(parts));
  const files = new Map([['lab.schema.json', `${JSON.stringify(LAB, null, 2)}\n`]]);
  for (const page of readdirSync(packagePath('docs')).filter((name) => name.endsWith('.md'))) {
    const text = readFileSync(packagePath('docs', page), 'utf8');
    if (!text.match(GENERATED)) continue;
    const renewed = text.replace(GENERATED, (_, start: string, name: string, end: string) => {
      if (!unused.delete(name)) throw new Error(`docs/${page}: the table "${name}" is unknown, or is used twice`);
      return `${start}${parts[name]}${end}`;
    });
    files.set(`docs/${page}`, renewed);
  }
  if (unused.size > 0) throw new Error(`no page has the markers for these tables: ${[...unused].join(', ')}`);
  return files;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, text] of renewedFiles()) writeFileSync(packagePath(path), text);
}
