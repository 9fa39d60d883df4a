// How long the light commands take, against a Node that does nothing.
import { execFileSync } from 'node:child_process';
import { packagePath } from '../src/util/package-root.ts';
import { compare } from './harness.ts';

const node =
  (...args: string[]) =>
  (): void =>
    void execFileSync(process.execPath, args, { stdio: 'ignore' });
const lab = packagePath('dist', 'lab.js');

await compare(
  'Start-up (target: at most 3 times node -e 0)',
  {
    'node -e 0': node('-e', '0'),
    'lab --help': node(lab, '--help'),
    'lab validate tutorial3': node(lab, 'validate', 'tutorial3'),
  },
  { runs: 31, warmUp: 3 },
);
