import type { LabControl } from '../../control/lab-control.ts';
import { send } from '../../control/programs.ts';
import { machineNamed } from '../../lab/join.ts';
import { printNotices } from '../../report/print.ts';
import { copyBetween, download, receive, upload } from '../../testkit/machine/transfer.ts';
import { EXIT_TEST_FAILED, LabError, messageOf, UsageError } from '../../util/errors.ts';
import type { VerbRunner } from '../support/verb.ts';
import { withRunningLab } from '../support/with-lab.ts';

interface End {
  /** A machine or a role. Absent: the host. */
  name?: string;
  path: string;
}

/** As with scp, a path of the host that holds a colon is written with a slash before it: `./a:b`. */
function parseEnd(text: string): End {
  const [, name, path] = /^([A-Za-z][\w-]*):(.*)$/s.exec(text) ?? [];
  return name === undefined ? { path: text } : { name, path: path || '.' };
}

const warn = (text: string): void => printNotices({ type: 'notice', level: 'warning', text });

async function copy(lab: LabControl, from: End, to: End, signal: AbortSignal): Promise<unknown> {
  const machines = [from, to].map(({ name }) => name && machineNamed(lab.layout, name));
  // A file that is copied onto itself, by whatever path, would be emptied.
  if (machines[0] === machines[1])
    throw new UsageError(`both paths are in ${machines[0]}`, { remedy: `Use lab exec with cp.` });
  const [source, target] = machines.map((machine) => machine && lab.agent(machine));
  if (source && target) return copyBetween(source, from.path, target, to.path, signal, warn);
  if (source && to.path === '-') return receive(source, { op: 'read', path: from.path }, process.stdout, signal);
  if (source) return download(source, from.path, to.path, signal, warn);
  if (!target) return undefined;
  if (from.path === '-') return send(target, { op: 'write', path: to.path }, process.stdin, signal);
  return upload(target, from.path, to.path, signal);
}

export const run: VerbRunner = async (invocation) => {
  const [, fromText = '', toText = ''] = invocation.args;
  const [from, to] = [parseEnd(fromText), parseEnd(toText)];
  if (!from.name && !to.name)
    throw new UsageError('neither path is in a machine', { remedy: 'Write one of them as MACHINE:PATH.' });
  if (!from.path || !to.path) throw new UsageError('a path is empty');
  await withRunningLab(invocation, (lab) =>
    copy(lab, from, to, invocation.signal).catch((error: unknown) => {
      if (error instanceof LabError || invocation.signal.aborted) throw error;
      const message = `cannot copy ${fromText} to ${toText}: ${messageOf(error)}`;
      throw new LabError('ERR_LAB_COPY', EXIT_TEST_FAILED, message, { cause: error });
    }),
  );
  return undefined;
};
