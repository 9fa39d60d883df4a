// Makes docs/dashboard.svg from a real `lab up tutorial3` in tmux: npm run build && npx tsx scripts/dashboard-picture.ts
import { rmSync, writeFileSync } from 'node:fs';
import { packagePath } from '../src/util/package-root.ts';
import { tempDir } from '../test/support/cli.ts';
import { Tmux } from '../test/support/tmux.ts';
import { terminalSvg } from './terminal-svg.ts';

const size = { columns: 120, rows: 29 };
const cwd = tempDir();
const tmux = await Tmux.start({ ...size, cwd });
try {
  await tmux.type('lab up tutorial3');
  // Late in the run, with a finished test's log on show, at a moment when both machines have figures.
  await tmux.sees(/\b1[1-7]\/17 /);
  await tmux.press('g', ...Array(10).fill('Down'));
  const screen = await tmux.sees(/\d+%.*\n.*\d+%.*PASS/s, '-e');
  writeFileSync(packagePath('docs', 'dashboard.svg'), terminalSvg(screen, size));
  await tmux.sees(/17\/17 .* done/);
  await tmux.press('q');
  await tmux.sees(/17 passed \(17\)/);
} finally {
  await tmux.close();
  rmSync(cwd, { recursive: true });
}
