// The layers of src/, and the check that imports point only down. docs/architecture.md says what each layer is for.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Lowest first. `.` holds the package's entry points. */
export const LAYERS = [
  ...['model', 'util', 'variants', 'spec', 'settings', 'engine', 'control', 'images', 'context', 'network'],
  ...['selection', 'machines', 'lab', 'testkit', 'states', 'report', 'doctor', 'runner', 'swarm', 'tui'],
  ...['api', 'cli', '.'],
];

/** Imports of every kind: static, dynamic, of types, and exports from another file. */
const IMPORT = /(?:^(?:import|export|\})[^'\n]*from |^import |\bimport\()'(\.[^']+)'/gm;

type Edge = [from: string, to: string];

/** What is wrong with the imports under `root`: those that point up, and cycles among files or folders. */
export function checkLayers(root: string): string[] {
  const files = readdirSync(root, { recursive: true, encoding: 'utf8' }).filter((file) => /\.tsx?$/.test(file));
  const imports = files.flatMap((file) =>
    [...readFileSync(join(root, file), 'utf8').matchAll(IMPORT)].map(
      ([, path = '']): Edge => [file, join(dirname(file), path)],
    ),
  );
  const rank = (file: string): number => LAYERS.indexOf(layerOf(file));
  const unknown = new Set(files.filter((file) => rank(file) < 0).map(layerOf));
  return [
    ...[...unknown].map((layer) => `${layer} is not among the layers in scripts/layers.ts`),
    ...imports
      .filter(([from, to]) => rank(to) > rank(from))
      .map(([from, to]) => `${from} imports ${to}, from a higher layer`),
    ...[imports, imports.map(betweenFolders)]
      .flatMap(cyclesIn)
      .map((cycle) => `an import cycle: ${cycle.join(' -> ')}`),
  ];
}

function layerOf(file: string): string {
  return dirname(file).split('/')[0] ?? '.';
}

/** The two folders at which the paths part. A folder's own files count as one more folder inside it. */
function betweenFolders([from, to]: Edge): Edge {
  const [a = [], b = []] = [from, to].map((file) => join(dirname(file), '*').split('/'));
  const depth = a.findIndex((part, index) => part !== b[index]) + 1;
  return [a.slice(0, depth).join('/'), b.slice(0, depth).join('/')];
}

function cyclesIn(edges: Edge[]): string[][] {
  const cycles: string[][] = [];
  const seen = new Set<string>();
  const visit = (node: string, path: string[]): void => {
    if (path.includes(node)) cycles.push([...path.slice(path.indexOf(node)), node]);
    if (seen.has(node)) return;
    seen.add(node);
    const targets = new Set(edges.filter(([from, to]) => from === node && to !== node).map(([, to]) => to));
    for (const target of targets) visit(target, [...path, node]);
  };
  for (const [from] of edges) visit(from, []);
  return cycles;
}
