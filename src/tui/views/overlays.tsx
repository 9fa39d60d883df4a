import type { ReactNode } from 'react';
import { rolesOf } from '../../report/text/describe.ts';
import { faint, type Line, span } from '../../report/text/styled.ts';
import { table, windowStart } from '../state/fit.ts';
import type { Overlay } from '../state/state.ts';
import { cursor, inner, Panel, type ViewProps } from './panel.tsx';
import { Matrix } from './ping.tsx';

const HELP: readonly [keys: string, meaning: string][] = [
  ['↑ ↓  j k', 'move; PgUp PgDn by pages, g G to either end'],
  ['← →  h l', "fold or unfold a group, or a test's tasks"],
  ['tab', 'switch between tests and machines'],
  ['enter', "open a test's or task's log, or a machine's console"],
  ['n N', 'go to the next or previous failure'],
  ['f', 'show failures only, or everything'],
  ['r', 'rerun the test or group'],
  ['R', 'rerun all that failed'],
  ['s', "open a shell in the machine, or in the test's lab"],
  ['p', 'run ping_all again'],
  ['m', 'show the whole ping matrix'],
  ['a', 'show the activity: builds, restores, warnings'],
  ['/  n N', 'in a log: search, next and previous match; G follows'],
  ['esc', 'go back'],
  ['ctrl-l', 'redraw the screen'],
  ['q', 'quit; asks first while tests run'],
  ['ctrl-c', 'interrupt, clean up and quit'],
];

export function OverlayView({ overlay, ...props }: ViewProps & { overlay: Overlay }): ReactNode {
  const { width, height } = props;
  const room = inner(props);
  const panel = (title: string, lines: Line[], note?: Line): ReactNode => (
    <Panel {...{ title, lines, note, width, height }} hasFocus />
  );
  switch (overlay.kind) {
    case 'help': {
      const rows = HELP.map(([keys, meaning]) => [[span('busy', keys)], [meaning]]);
      return panel('Keys', table(rows, room.width));
    }
    case 'matrix':
      return <Matrix {...props} row={overlay.row} column={overlay.column} />;
    case 'pager': {
      const rows = overlay.pager.rows(room.width, room.height);
      return panel(overlay.pager.title, rows.length > 0 ? rows : [[faint('Nothing yet.')]], [overlay.pager.position]);
    }
    case 'pick-machine': {
      const layout = props.state.job.start?.layout;
      const start = windowStart(overlay.index, overlay.machines.length, room.height);
      const rows = overlay.machines
        .slice(start, start + room.height)
        .map((name, index) => [
          [cursor(start + index === overlay.index, true), name],
          [faint(layout ? rolesOf(layout, name) : '')],
        ]);
      return panel(`Shell in which machine of ${overlay.test.name}?`, table(rows, room.width));
    }
  }
}
