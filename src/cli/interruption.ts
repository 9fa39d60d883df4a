import { setMaxListeners } from 'node:events';
import { constants } from 'node:os';
import { codeOf, LabError, messageOf, SetupError } from '../util/errors.ts';
import { reportFailure } from './support/failure.ts';

/** `npm start` passes on the Ctrl-C that the terminal has already sent to the whole group; that is not a second one. */
const ECHO_WINDOW_MS = 200;
/** An interrupted verb may be waiting for something that will never come. Its containers end with this process. */
const CLEAN_UP_DEADLINE_MS = 60_000;

function interruptedBy(name: NodeJS.Signals, message = `interrupted by ${name}`): LabError {
  return new LabError('ERR_LAB_INTERRUPTED', 128 + constants.signals[name], message);
}

/** Aborts when the process must end early. The reason is a LabError that holds the exit status. */
export function watchForInterruption(): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  let firstSignalAt: number | undefined;
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => {
      firstSignalAt ??= Date.now();
      if (name === 'SIGINT' && Date.now() - firstSignalAt > ECHO_WINDOW_MS)
        process.exit(interruptedBy(name).exitStatus);
      controller.abort(interruptedBy(name));
    });
  }
  const fail = (error: unknown): void => {
    if (controller.signal.aborted) return;
    reportFailure(error);
    controller.abort(new SetupError(messageOf(error), { cause: error }));
  };
  process.stdout.on('error', (error) => {
    if (codeOf(error) === 'EIO') controller.abort(interruptedBy('SIGHUP'));
    else if (['EPIPE', 'ECONNRESET'].includes(codeOf(error) ?? ''))
      controller.abort(interruptedBy('SIGPIPE', 'stdout was closed'));
    else fail(new SetupError(`cannot write to stdout: ${error.message}`));
  });
  // With stderr gone there is nowhere left to complain.
  process.stderr.on('error', () => {});
  process.on('uncaughtException', fail);
  const giveUp = (): never => process.exit(controller.signal.reason.exitStatus);
  controller.signal.addEventListener('abort', () => setTimeout(giveUp, CLEAN_UP_DEADLINE_MS).unref());
  process.on('beforeExit', () => {
    fail(new Error('the command stopped with its work unfinished'));
    giveUp();
  });
  return controller.signal;
}
