import type { Position } from '../../model/spec.ts';
import type { Problem } from '../../util/problems.ts';

/** Data with positions. Every scalar is text, as it was typed; `empty` marks a key with nothing after it. */
export type Node = TextNode | ListNode | MapNode;

export interface TextNode {
  kind: 'text';
  text: string;
  empty?: boolean;
  at: Position;
}

export interface ListNode {
  kind: 'list';
  items: Node[];
  at: Position;
}

export interface MapNode {
  kind: 'map';
  entries: Entry[];
  at: Position;
}

export interface Entry {
  key: string;
  value: Node;
  /** Of the key. */
  at: Position;
}

/** What reading has found and used so far. One is shared by a file and those it includes. */
export interface Reading {
  problems: Problem[];
  values: number;
}

export const LIMITS = {
  fileBytes: 1024 * 1024,
  depth: 100,
  /** Counted with aliases and includes expanded. */
  values: 200_000,
  includes: 500,
  includeDepth: 10,
  machines: 1000,
  blockedPairs: 1_000_000,
};

export function isEmpty(node: Node): boolean {
  return node.kind === 'text' && node.empty === true;
}

export function entryOf(node: Node | undefined, key: string): Entry | undefined {
  return node?.kind === 'map' ? node.entries.find((entry) => entry.key === key) : undefined;
}
