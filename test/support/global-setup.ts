import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packagePath } from '../../src/util/package-root.ts';

/** Builds the command, and gives all temporary folders of the run one parent, which is removed at the end. */
export default function setup(): () => void {
  execFileSync(process.execPath, [packagePath('scripts', 'build.mjs')], { stdio: 'inherit' });
  const dir = mkdtempSync(join(tmpdir(), 'labrig-'));
  process.env.LABRIG_TEST_TMP = dir;
  // Jobs that fail on purpose must not annotate the project's own CI run.
  delete process.env.GITHUB_ACTIONS;
  return () => rmSync(dir, { recursive: true, force: true });
}
