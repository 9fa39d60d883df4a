// Runs bench/<topic>.ts for each topic named, or for all, each in a process of its own.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { describeHost } from '../bench/harness.ts';
import { packagePath } from '../src/util/package-root.ts';
import setup from '../test/support/global-setup.ts';

const topics = readdirSync(packagePath('bench'))
  .filter((file) => file.endsWith('.ts') && file !== 'harness.ts')
  .map((file) => file.slice(0, -'.ts'.length));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : topics;
const unknown = chosen.find((topic) => !topics.includes(topic));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". There are: ${topics.join(', ')}`);
  process.exit(2);
}

const cleanUp = setup();
console.log(`${describeHost()}\n`);
for (const topic of chosen) {
  const args = [...process.execArgv, packagePath('bench', `${topic}.ts`)];
  if (spawnSync(process.execPath, args, { stdio: 'inherit' }).status === 0) continue;
  console.error(`The benchmark "${topic}" failed`);
  process.exitCode = 1;
}
cleanUp();
