import { StringDecoder } from 'node:string_decoder';
import type { Agent } from '../control/channel.ts';
import type { TaskRecord, TestRecord } from '../report/record/test-record.ts';
import { describePing, explainFailure, explainTask, rerunCommand } from '../report/text/describe.ts';
import { faint, indent, type Line, span } from '../report/text/styled.ts';
import type { Controls } from '../runner/controls.ts';
import { messageOf } from '../util/errors.ts';
import { isFailure } from '../util/status.ts';
import { firstLine, plural } from '../util/words.ts';
import { Feed, FileFeed } from './state/feeds.ts';
import { Pager } from './state/pager.ts';
import type { DashboardState } from './state/state.ts';

/** What the actions need of the process and its terminal. */
export interface ProcessHooks {
  redraw(): void;
  /** Gives the terminal to a shell, under a line of explanation, and takes it back. */
  runShell(agent: Agent, banner: string): Promise<void>;
  /** What Ctrl-C does where the terminal is not raw. */
  interrupt(): void;
  quit(): void;
}

/** What keys do beyond moving about. */
export class Actions {
  controls: Controls | undefined;
  readonly #state: DashboardState;
  readonly #host: ProcessHooks;
  #opening: AbortController | undefined;

  constructor(state: DashboardState, host: ProcessHooks) {
    this.#state = state;
    this.#host = host;
  }

  openLog(test: TestRecord, task?: TaskRecord): void {
    const file = this.#state.logFile(test, task?.path);
    const trailer = (): Line[] => {
      const outcome = task ? task.outcome : test.end?.outcome;
      if (!outcome || !isFailure(outcome.status)) return [];
      const why = task ? explainTask(outcome) : explainFailure(test, outcome, { withOutput: false });
      const rerun = [faint('rerun  '), rerunCommand(this.#state.job, test)];
      return [[], [span('bad', outcome.status)], ...indent([...why, [], rerun])];
    };
    const title = task ? `${test.name} › ${task.stream}` : test.name;
    const pager = new Pager({ title, feed: file ? new FileFeed(file) : new Feed(), trailer });
    this.#state.overlay = { kind: 'pager', pager, test };
  }

  openConsole(machine: string): void {
    const feed = new Feed();
    const closed = new AbortController();
    const pager = new Pager({ title: `Console of ${machine}`, feed, onClose: () => closed.abort() });
    const end = (why: string): void => feed.add([[faint(`[${why}]`)]]);
    this.#state.overlay = { kind: 'pager', pager };
    this.#ask(undefined, async (controls) => {
      const decoder = new StringDecoder();
      try {
        for await (const data of await controls.console(machine, closed.signal)) feed.write(decoder.write(data));
        end(`${machine} is gone`);
      } catch (error) {
        end(firstLine(messageOf(error)));
      }
      return undefined;
    });
  }

  rerun(tests: readonly TestRecord[]): void {
    const ids = tests.filter((test) => test.end).map((test) => test.id);
    this.#ask(undefined, async (controls) => {
      if (!controls.rerun) throw new Error('Tests cannot be rerun here');
      if (ids.length === 0) throw new Error('Nothing to rerun');
      controls.rerun(ids);
      return [`Rerunning ${plural(ids.length, 'test')}`];
    });
  }

  ping(): void {
    this.#ask('Pinging…', async (controls) => {
      await controls.ping();
      const { ping } = this.#state.job;
      return ping && [`ping_all: ${describePing(ping)}`];
    });
  }

  shell(machine: string, test?: TestRecord): void {
    this.cancelShell();
    const opening = new AbortController();
    this.#opening = opening;
    this.#ask(`Opening a shell in ${machine}… any key cancels`, async (controls) => {
      const held = await controls.hold({ machine, test: test?.id });
      try {
        if (opening.signal.aborted) return undefined;
        const how = test && (held.asLeft ? `, as ${test.name} left it` : `, freshly restored for ${test.name}`);
        await this.#host.runShell(held.agent, `Shell in ${machine}${how ?? ''}. Exit it to return to the dashboard.`);
        return undefined;
      } finally {
        held.release();
      }
    });
  }

  /** A shell that is slow to open must not take the terminal from a user who has moved on. */
  cancelShell(): void {
    this.#opening?.abort();
  }

  quit(): void {
    if (this.#state.isStopping) return;
    this.#state.isStopping = true;
    this.closeOverlay();
    const done = (): void => this.#host.quit();
    Promise.resolve(this.controls?.stop()).then(done, done);
  }

  interrupt(): void {
    if (!this.#state.isIdle || this.#state.isStopping) this.#host.interrupt();
    this.quit();
  }

  closeOverlay(): void {
    if (this.#state.overlay?.kind === 'pager') this.#state.overlay.pager.close();
    this.#state.overlay = undefined;
  }

  /** Shows `waiting` until `work` gives its own message, or fails. */
  #ask(waiting: string | undefined, work: (controls: Controls) => Promise<Line | undefined>): void {
    const state = this.#state;
    if (!this.controls) {
      state.say(['The lab is not up yet']);
      return;
    }
    const pending = waiting === undefined ? undefined : { line: [span('busy', waiting)], until: Infinity };
    state.message = pending;
    void work(this.controls)
      .catch((error: unknown) => [span('warn', firstLine(messageOf(error)))])
      .then((message) => {
        if (message) state.say(message);
        else if (state.message === pending) state.message = undefined;
        this.#host.redraw();
      });
  }
}
