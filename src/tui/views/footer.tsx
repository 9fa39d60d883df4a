import type { ReactNode } from 'react';
import { faint, type Line, span } from '../../report/text/styled.ts';
import { firstLine } from '../../util/words.ts';
import { widthOf } from '../state/fit.ts';
import type { DashboardState } from '../state/state.ts';
import { Lines, type ViewProps } from './panel.tsx';

/** A key and what it does, with a colon between. */
type Hint = `${string}:${string}`;

const WARNING_SHOWN_MS = 6000;

export function Footer({ state, now, width, height }: ViewProps): ReactNode {
  return <Lines lines={[[' ', ...footer(state, now, width - 1)]]} width={width} height={height} />;
}

function footer(state: DashboardState, now: number, width: number): Line {
  const { overlay, job } = state;
  if (state.isStopping) return [faint('Please wait; ctrl-c again leaves at once.')];
  if (state.isConfirmingQuit)
    return [span('warn', 'Tests are still running. q stops them and quits; any other key stays.')];
  if (overlay?.kind === 'pager' && overlay.pager.typing !== undefined) return [`/${overlay.pager.typing}▏`];
  if (state.message && now < state.message.until) return state.message.line;
  const notice = job.notices.at(-1);
  if (notice?.level === 'warning' && now - notice.time < WARNING_SHOWN_MS) {
    return [span('warn', 'warning: '), firstLine(notice.text)];
  }
  const draw = (hints: Hint[]): Line =>
    hints.flatMap((hint) => hint.split(':').map((text, index) => (index ? faint(` ${text}  `) : span('busy', text))));
  const always: Hint[] = overlay ? ['esc:back'] : ['?:help', 'q:quit'];
  const hints = hintsFor(state);
  while (hints.length > 0 && widthOf(draw([...hints, ...always])) > width) hints.pop();
  return draw([...hints, ...always]);
}

/** The most useful first. */
function hintsFor({ overlay, focus, canRerun, failures, job }: DashboardState): Hint[] {
  const rerun: Hint[] = canRerun ? ['r:rerun'] : [];
  switch (overlay?.kind) {
    case 'help':
      return [];
    case 'matrix':
      return ['←↑↓→:move', 'p:ping again'];
    case 'pick-machine':
      return ['↑↓:move', 'enter:open shell'];
    case 'pager': {
      const onTest: Hint[] = overlay.test ? [...rerun, 's:shell'] : [];
      return ['↑↓:scroll', '/:search', 'n N:matches', 'G:follow', ...onTest];
    }
  }
  if (focus === 'machines') {
    const toTests: Hint[] = job.tests.size > 0 ? ['tab:tests'] : [];
    return ['enter:console', 's:shell', 'p:ping', 'm:matrix', ...toTests, 'a:activity'];
  }
  const onFailures: Hint[] = failures.length > 0 ? ['f:failures', 'n:next failure'] : [];
  const all: Hint[] = canRerun && onFailures.length > 0 ? ['R:rerun failed'] : [];
  return ['enter:log', ...rerun, 's:shell', ...onFailures, 'tab:machines', ...all, 'p:ping', 'a:activity'];
}
