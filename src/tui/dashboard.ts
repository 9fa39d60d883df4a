import type { Agent } from '../control/channel.ts';
import type { Reporter } from '../model/events.ts';
import { faint, type Line, paintLines, wantsColour } from '../report/text/styled.ts';
import { noticeLines, summaryLines } from '../report/text/summary.ts';
import type { Controls } from '../runner/controls.ts';
import { Actions } from './actions.ts';
import { handleKey } from './keys.ts';
import { Renderer } from './renderer.ts';
import { Screen, type Terminal } from './screen.ts';
import { DashboardState } from './state/state.ts';

export interface Dashboard extends Reporter {
  attach(controls: Controls): void;
  /** Resolves when the user is done with it. */
  readonly quit: Promise<void>;
}

/** The dashboard's links to this process, which a test replaces. */
export interface DashboardIo extends Terminal {
  env: NodeJS.ProcessEnv;
  shell(agent: Agent, signal: AbortSignal): Promise<unknown>;
  interrupt(): void;
}

const FRAME_MS = 125;
/** With nothing moving, frames are needed only for consoles and counters. */
const IDLE_FRAME_MS = 400;
/** Drawing by the clock takes at most one part in this many of the process's time. */
const DRAWING_SHARE = 10;
const USAGE_INTERVAL_MS = 1000;

function thisProcess(): DashboardIo {
  return {
    input: process.stdin,
    output: process.stdout,
    env: process.env,
    shell: async (agent, signal) => (await import('../control/terminal.ts')).runInTerminal(agent, undefined, signal),
    interrupt: () => process.kill(process.pid, 'SIGINT'),
  };
}

export function openDashboard(surroundings: DashboardIo = thisProcess()): Dashboard {
  const { output } = surroundings;
  const colour = wantsColour(output, surroundings.env);
  const state = new DashboardState();
  const closing = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  let isDrawDue = false;
  let onQuit = (): void => {};

  const draw = (): void => {
    clearTimeout(timer);
    isDrawDue = false;
    if (!screen.isEntered) return;
    const began = performance.now();
    renderer.draw(state);
    const pauseMs = state.isIdle && !state.isStopping ? IDLE_FRAME_MS : FRAME_MS;
    timer = setTimeout(draw, Math.max(pauseMs, (performance.now() - began) * DRAWING_SHARE));
  };
  // Keys that arrive together cost one frame.
  const redraw = (): void => {
    if (!isDrawDue) setImmediate(draw);
    isDrawDue = true;
  };
  const onKey = (key: string): void => {
    if (key === 'ctrl-l') screen.forget();
    else handleKey(key, state, actions);
    redraw();
  };
  const runShell = async (agent: Agent, banner: string): Promise<void> => {
    if (closing.signal.aborted) return;
    screen.leave();
    output.write(paintLines([[faint(banner)]], colour));
    try {
      await surroundings.shell(agent, closing.signal);
    } finally {
      if (!closing.signal.aborted) screen.enter();
    }
  };

  const screen = new Screen(surroundings, { onKey, onResize: redraw });
  const renderer = new Renderer(screen, colour);
  const actions = new Actions(state, { redraw, runShell, interrupt: surroundings.interrupt, quit: () => onQuit() });
  const sampler = setInterval(() => {
    const { copy } = state;
    const isWorthIt = screen.isEntered && [...(copy?.machines.values() ?? [])].some((one) => one.status === 'running');
    if (copy && actions.controls && isWorthIt) void state.usage.sample(actions.controls, copy.id);
  }, USAGE_INTERVAL_MS);
  screen.enter();
  redraw();

  return {
    quit: new Promise((resolve) => {
      onQuit = resolve;
    }),
    attach(controls) {
      actions.controls = controls;
      state.canRerun = controls.rerun !== undefined;
    },
    onEvent(event) {
      state.apply(event);
      if (event.type === 'job-end') redraw();
    },
    async close() {
      if (closing.signal.aborted) return;
      closing.abort();
      clearTimeout(timer);
      clearInterval(sampler);
      actions.closeOverlay();
      screen.leave();
      renderer.close();
      await new Promise((resolve) => output.write(paintLines(lastWords(state), colour), resolve));
    },
  };
}

/** What stays in the scrollback. */
function lastWords({ job, isMonitor }: DashboardState): Line[] {
  const notices = job.lastingNotices.flatMap(noticeLines);
  return isMonitor || !job.start ? notices : [...notices, ...summaryLines(job)];
}
