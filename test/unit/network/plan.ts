import type { Layout } from '../../../src/model/layout.ts';
import { planLayout } from '../../../src/network/layout.ts';
import { loadLab } from '../../../src/spec/load.ts';
import { tempLab } from '../../support/cli.ts';

export async function plan(yaml: string): Promise<Layout> {
  return planLayout(await loadLab(tempLab({ 'lab.yaml': yaml })));
}
