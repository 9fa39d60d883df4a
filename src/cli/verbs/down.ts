import { listLabs, removeLab } from '../../lab/inventory.ts';
import { findLabs, runningLabName } from '../../lab/join.ts';
import { labFilesIn } from '../../spec/locate.ts';
import { UsageError } from '../../util/errors.ts';
import { allFinished } from '../../util/waiting.ts';
import type { VerbRunner } from '../support/verb.ts';
import { withRunContext } from '../support/with-lab.ts';

export const run: VerbRunner = async (invocation) => {
  const all = invocation.options.all !== undefined;
  const [target = all || labFilesIn('.').length === 0 ? undefined : await runningLabName('.')] = invocation.args;
  if ((target !== undefined) === all) {
    throw new UsageError('name one lab, or give --all', { remedy: '`lab ps` shows what is running.' });
  }
  return withRunContext(invocation, async ({ engine }) => {
    const running = await listLabs(engine);
    const labs = target === undefined ? running : await findLabs(running, target);
    if (labs.length === 0)
      process.stderr.write(target === undefined ? 'No lab is running.\n' : `${target} is not running.\n`);
    await allFinished(
      labs.map(async ({ name, id }) => {
        await removeLab(engine, id);
        process.stdout.write(`Removed ${name} (${id}).\n`);
      }),
    );
    return 0;
  });
};
