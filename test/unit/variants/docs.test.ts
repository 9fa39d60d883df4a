import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../../src/util/package-root.ts';
import { lab, tempLab } from '../../support/cli.ts';

test.each(['variants.md', 'cartesian.md', 'from-avocado-i2n.md'])(
  'the commands in %s print what it shows',
  async (page) => {
    const text = readFileSync(packagePath('docs', page), 'utf8');
    const block = (language: string) => text.split(`\`\`\`${language}\n`)[1]?.split('```')[0] ?? '';
    const cwd = tempLab({
      'lab.yaml': block('yaml'),
      'example.cfg': block('cfg'),
      'groups.cfg': block('cfg'),
      'tests/fetch.py': '',
    });
    const examples = block('console').split('$ lab ').slice(1);
    expect(examples).not.toEqual([]);
    for (const example of examples) {
      const [command = '', ...output] = example.split('\n');
      expect(await lab(command.split(' '), { cwd })).toMatchObject({
        status: 0,
        stdout: output.join('\n'),
        stderr: '',
      });
    }
  },
);
