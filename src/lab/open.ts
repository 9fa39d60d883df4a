import { randomBytes } from 'node:crypto';
import type { RunContext } from '../context/run-context.ts';
import type { Layout } from '../model/layout.ts';
import { LabCopy } from './lab-copy.ts';
import type { RunningLab } from './types.ts';

export interface OpenOptions {
  name: string;
  layout: Layout;
  /** It may be detached later. */
  keepable?: boolean | undefined;
  /** Given to whoever joins it then. */
  note?: Record<string, string> | undefined;
}

/** A new copy of a lab, with its switch starting and no machine yet. */
export async function openLab(
  context: RunContext,
  { name, layout, keepable = false, note = {} }: OpenOptions,
): Promise<RunningLab> {
  const lab = new LabCopy(context, { id: randomBytes(4).toString('hex'), name, layout, keepable, note });
  lab.startSwitch();
  return lab;
}
