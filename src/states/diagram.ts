import { groupBy } from '../util/group-by.ts';
import { printableLine } from '../util/printable.ts';

export interface DiagramNode {
  label: string;
  /** In a tree it hangs under the first of them. */
  parents: DiagramNode[];
  /** Written on the line from each parent. */
  edgeLabels?: string[];
  /** Drawn with round corners. */
  round?: boolean;
}

export const DIAGRAM_FORMATS = { tree: treeLines, mermaid: mermaidLines, dot: dotLines };

/** Each node with the branches that lead to it, in the order of printing. */
export function treeRows<Node>(nodes: readonly Node[], parentOf: (node: Node) => Node | undefined) {
  const children = groupBy(nodes, parentOf);
  const rows: { node: Node; branch: string }[] = [];
  const visit = (node: Node, branch: string, indent: string): void => {
    rows.push({ node, branch });
    children.get(node)?.forEach((child, index, all) => {
      const isLast = index === all.length - 1;
      visit(child, indent + (isLast ? '└─ ' : '├─ '), indent + (isLast ? '   ' : '│  '));
    });
  };
  for (const root of children.get(undefined) ?? []) visit(root, '', '');
  return rows;
}

function treeLines(nodes: readonly DiagramNode[]): string[] {
  return treeRows(nodes, (node) => node.parents[0]).map(({ node, branch }) => branch + printableLine(node.label));
}

function edgesOf(nodes: readonly DiagramNode[]): { from: number; to: number; label: string | undefined }[] {
  const numbers = new Map(nodes.map((node, number) => [node, number]));
  return nodes.flatMap((node, to) =>
    node.parents.map((parent, index) => ({ from: numbers.get(parent) ?? 0, to, label: node.edgeLabels?.[index] })),
  );
}

function mermaidLines(nodes: readonly DiagramNode[]): string[] {
  const quote = (text: string): string =>
    `"${printableLine(text).replace(/["#&<>`]/g, (c) => `#${c.charCodeAt(0)};`)}"`;
  return [
    'flowchart TD',
    ...nodes.map(({ label, round }, n) => (round ? `  n${n}([${quote(label)}])` : `  n${n}[${quote(label)}]`)),
    ...edgesOf(nodes).map(({ from, to, label }) => `  n${from} -->${label ? `|${quote(label)}|` : ''} n${to}`),
  ];
}

function dotLines(nodes: readonly DiagramNode[]): string[] {
  const quote = (text: string): string => `"${printableLine(text).replace(/["\\]/g, '\\$&')}"`;
  return [
    'digraph lab {',
    '  node [shape=box];',
    ...nodes.map(({ label, round }, n) => `  n${n} [label=${quote(label)}${round ? ', style=rounded' : ''}];`),
    ...edgesOf(nodes).map(({ from, to, label }) => `  n${from} -> n${to}${label ? ` [label=${quote(label)}]` : ''};`),
    '}',
  ];
}
