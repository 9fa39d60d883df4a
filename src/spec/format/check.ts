import type { Check, ReadyCheck } from '../../model/spec.ts';
import { compact, record } from '../reader/map-shapes.ts';
import { convert, doc, named, text } from '../reader/shapes.ts';
import { command, port, timeout } from './values.ts';

const fields = record(
  'a check',
  {
    port: doc('Until this TCP port is listened on.', port),
    command: doc('Until this command succeeds.', command),
    log: doc("Until the output of the machine's services holds this text.", text),
    timeout,
  },
  { exactlyOne: ['port', 'command', 'log'] },
);

export const check = named('check', 'a map with port, command or log', () =>
  convert(fields, ({ port, command, log, timeout: timeoutMs }) => {
    const what: Check | undefined = port ? { port } : command ? { command } : log ? { log } : undefined;
    return what && compact<ReadyCheck>({ ...what, timeoutMs });
  }),
);
