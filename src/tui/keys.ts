import type { TestRecord } from '../report/record/test-record.ts';
import { span } from '../report/text/styled.ts';
import { isFailure } from '../util/status.ts';
import type { Actions } from './actions.ts';
import { Pager } from './state/pager.ts';
import type { DashboardState, Overlay } from './state/state.ts';
import { testKey } from './state/test-tree.ts';

const PAGE_ROWS = 10;
const FAR = Number.POSITIVE_INFINITY;

const VERTICAL = new Map(
  Object.entries({
    up: -1,
    k: -1,
    down: 1,
    j: 1,
    pageup: -PAGE_ROWS,
    pagedown: PAGE_ROWS,
    home: -FAR,
    g: -FAR,
    end: FAR,
    G: FAR,
  }),
);
const HORIZONTAL = new Map(Object.entries({ left: -1, h: -1, right: 1, l: 1 }));

const clamp = (index: number, length: number): number => Math.max(0, Math.min(index, length - 1));

export function handleKey(key: string, state: DashboardState, actions: Actions): void {
  const { overlay, isConfirmingQuit } = state;
  state.message = undefined;
  state.isConfirmingQuit = false;
  actions.cancelShell();
  if (key === 'ctrl-c') actions.interrupt();
  else if (state.isStopping) return;
  else if (isConfirmingQuit) {
    if (key === 'q' || key === 'y') actions.quit();
  } else if (overlay?.kind === 'pager' && overlay.pager.typing !== undefined) typeQuery(key, overlay.pager, state);
  else if (overlay && (key === 'escape' || key === 'q' || overlay.kind === 'help')) actions.closeOverlay();
  else if (overlay) inOverlay(key, overlay, state, actions);
  else if (!inAnyPane(key, state, actions)) (state.focus === 'tests' ? inTests : inMachines)(key, state, actions);
}

function inAnyPane(key: string, state: DashboardState, actions: Actions): boolean {
  if (key === 'q' && state.isIdle) actions.quit();
  else if (key === 'q') state.isConfirmingQuit = true;
  else if (key === '?') state.overlay = { kind: 'help' };
  else if (key === 'm') state.overlay = { kind: 'matrix', row: 0, column: 0 };
  else if (key === 'a')
    state.overlay = { kind: 'pager', pager: new Pager({ title: 'Activity', feed: state.activity }) };
  else if (key === 'tab') state.focus = state.focus === 'tests' ? 'machines' : 'tests';
  else if (key === 'p') actions.ping();
  else if (key === 'R') actions.rerun(state.failures);
  else if (key === 'n' || key === 'N') selectFailure(state, key === 'n' ? 1 : -1);
  else if (key === 'f') {
    state.changeTree((tree) => {
      tree.failuresOnly = !tree.failuresOnly;
    });
  } else return false;
  return true;
}

function selectFailure(state: DashboardState, direction: 1 | -1): void {
  const tests = [...state.job.tests.values()];
  if (direction < 0) tests.reverse();
  const isFailed = (test: TestRecord): boolean => isFailure(test.status);
  const here = state.test ? tests.indexOf(state.test) : -1;
  const next = tests.slice(here + 1).find(isFailed) ?? tests.find(isFailed);
  if (!next) {
    state.say(['No test has failed']);
    return;
  }
  state.focus = 'tests';
  state.changeTree((tree) => tree.reveal(next));
  state.select({ key: testKey(next) });
}

function inTests(key: string, state: DashboardState, actions: Actions): void {
  const { row, rows } = state;
  if (!row) return;
  const step = VERTICAL.get(key);
  const side = HORIZONTAL.get(key);
  const unfold = (target: string, unfolded: boolean): void => {
    state.changeTree((tree) => tree.setUnfolded(target, unfolded));
    state.select({ key: target });
  };
  if (step) state.select(rows[clamp(state.rowIndex + step, rows.length)]);
  else if (side === -1 && rows[state.rowIndex + 1]?.parent === row.key) unfold(row.key, false);
  else if (side === -1) state.select(rows.find((other) => other.key === row.parent));
  else if (row.kind === 'group') {
    if (side || key === 'return') unfold(row.key, side === 1 || row.folded);
    if (key === 'r') actions.rerun(row.tests);
  } else if (side || (key === 'return' && row.kind === 'more')) unfold(testKey(row.test), true);
  else if (key === 'return') actions.openLog(row.test, row.kind === 'task' ? row.task : undefined);
  else onTest(key, row.test, state, actions);
}

function onTest(key: string, test: TestRecord, state: DashboardState, actions: Actions): void {
  if (key === 'r') actions.rerun([test]);
  if (key !== 's') return;
  const machines = state.machineNames;
  const [only] = machines;
  actions.closeOverlay();
  if (machines.length > 1) state.overlay = { kind: 'pick-machine', test, machines, index: 0 };
  else if (only) actions.shell(only, test);
}

function inMachines(key: string, state: DashboardState, actions: Actions): void {
  const names = state.machineNames;
  state.machineIndex = clamp(state.machineIndex + (VERTICAL.get(key) ?? 0), names.length);
  const machine = names[state.machineIndex];
  if (machine && key === 'return') actions.openConsole(machine);
  if (machine && key === 's') actions.shell(machine);
}

function inOverlay(key: string, overlay: Overlay, state: DashboardState, actions: Actions): void {
  const step = VERTICAL.get(key) ?? 0;
  if (overlay.kind === 'pager') {
    inPager(key, overlay.pager, state);
    if (overlay.test) onTest(key, overlay.test, state, actions);
  } else if (overlay.kind === 'matrix') {
    const count = state.machineNames.length;
    overlay.row = clamp(overlay.row + step, count);
    overlay.column = clamp(overlay.column + (HORIZONTAL.get(key) ?? 0), count);
    if (key === 'p') actions.ping();
    if (key === 'm') actions.closeOverlay();
  } else if (overlay.kind === 'pick-machine') {
    overlay.index = clamp(overlay.index + step, overlay.machines.length);
    const machine = overlay.machines[overlay.index];
    if (!machine || (key !== 'return' && key !== 's')) return;
    actions.closeOverlay();
    actions.shell(machine, overlay.test);
  }
}

function inPager(key: string, pager: Pager, state: DashboardState): void {
  if (key === 'pageup' || key === 'b') pager.page(-1);
  else if (key === 'pagedown' || key === ' ') pager.page(1);
  else if (key === '/') pager.typing = '';
  else if (key === 'n' || key === 'N') find(pager, key === 'n' ? 1 : -1, state);
  else if (VERTICAL.has(key)) pager.scroll(VERTICAL.get(key) ?? 0);
}

function typeQuery(key: string, pager: Pager, state: DashboardState): void {
  const typed = [...(pager.typing ?? '')];
  if (key === 'backspace') pager.typing = typed.slice(0, -1).join('');
  else if ([...key].length === 1) pager.typing += key;
  else if (key === 'escape') pager.typing = undefined;
  else if (key === 'return') {
    pager.typing = pager.found = undefined;
    pager.query = typed.join('');
    find(pager, pager.isFollowing ? -1 : 1, state);
  }
}

function find(pager: Pager, direction: 1 | -1, state: DashboardState): void {
  if (pager.query !== '' && !pager.find(direction)) state.say([span('warn', `Not found: ${pager.query}`)]);
}
