import { afterEach, describe, expect, test, vi } from 'vitest';
import { type Arrival, BarrierError, BarrierHub } from '../../../src/testkit/barriers/hub.ts';
import { formatRefusal, formatValues, parseRequest } from '../../../src/testkit/barriers/protocol.ts';

afterEach(() => vi.useRealTimers());

function setUp() {
  const states: string[] = [];
  const hub = new BarrierHub(({ name, count, arrived }) => states.push(`${name} ${arrived.join('+')}/${count}`));
  const arrive = (party: string, count: number, more: Partial<Arrival> = {}, signal = new AbortController().signal) =>
    hub.arrive({ name: 'b', count, party, ...more }, signal).catch((error: Error) => error.message);
  return { hub, states, arrive };
}

describe('the hub', () => {
  test('opens at the count, hands over the values, and is then as new', async () => {
    const { arrive, states } = setUp();
    const all = [
      arrive('a', 2, { value: 0 }),
      arrive('b', 2),
      arrive('c', 2, { value: 'c' }),
      arrive('a', 2, { value: 'a' }),
    ];
    expect(await Promise.all(all)).toEqual([[0], [0], ['c', 'a'], ['c', 'a']]);
    expect(states.slice(0, 4)).toEqual(['b a/2', 'b a+b/2', 'b /2', 'b c/2']);
  });

  test('the first time-out releases everyone, and says who had arrived', async () => {
    vi.useFakeTimers();
    const { arrive } = setUp();
    const all = Promise.all([arrive('vm1', 3), arrive('vm2', 3, { timeoutMs: 500 })]);
    vi.advanceTimersByTime(500);
    expect(await all).toEqual(Array(2).fill('barrier "b" timed out after 0.5 s: 2 of 3 had arrived (vm1, vm2)'));
    expect(vi.getTimerCount()).toBe(0);
  });

  test('a party that leaves no longer counts', async () => {
    const { arrive } = setUp();
    const leave = new AbortController();
    const leaver = arrive('a', 2, { value: 'stale' }, leave.signal);
    leave.abort(new Error('left'));
    expect(await Promise.all([leaver, arrive('b', 2), arrive('c', 2)])).toEqual(['left', [], []]);
  });

  test('refuses a bad or differing count, and leaves those waiting alone', async () => {
    const { arrive } = setUp();
    const first = arrive('a', 2);
    expect(await arrive('b', 3)).toBe('barrier "b" has a count of 2 for a, but of 3 for b');
    for (const count of [0, 1.5, Number.NaN]) expect(await arrive('b', count)).toMatch(/count of 1 or more/);
    expect(await Promise.all([first, arrive('b', 2)])).toEqual([[], []]);
  });

  test('a failure breaks barriers for the early and the late, until the test has seen it', async () => {
    const { hub, arrive } = setUp();
    const early = arrive('test', 2);
    hub.fail({ task: '1-a', message: '1-a failed', owner: '', witnesses: ['2-b'] });
    expect([await early, await arrive('3-c', 1)]).toEqual(Array(2).fill('barrier "b" is broken: 1-a failed'));
    hub.acknowledge('1-a');
    expect([await arrive('test', 1), await arrive('3-c', 1)]).toEqual([[], []]);
    expect(await arrive('2-b/1-inner', 1)).toMatch(/broken/);
  });

  test('a failure inside a nested test touches only the parties of that test', async () => {
    const { hub, arrive } = setUp();
    const [outside, inside] = [arrive('1-ab', 3), arrive('1-a/2-y', 3)];
    hub.fail({ task: '1-a/1-x', message: 'x failed', owner: '1-a', witnesses: [] });
    expect(await Promise.all([inside, outside, arrive('p', 3), arrive('q', 3)])).toEqual([
      'barrier "b" is broken: x failed',
      [],
      [],
      [],
    ]);
  });
});

describe('the protocol', () => {
  test('reads a request', () => {
    expect(parseRequest('WAIT ready 2\r')).toEqual({ name: 'ready', count: 2 });
    expect(parseRequest('WAIT a%20b 3 timeout=1.5 party=vm1 value=%c3%a9=100%25%0a')).toEqual({
      name: 'a b',
      count: 3,
      timeoutMs: 1500,
      party: 'vm1',
      value: 'é=100%\n',
    });
  });

  test.each(['', 'WAIT x', 'wait x 1', 'WAIT x -1', 'WAIT x 1 colour=red', 'WAIT x 1 timeout=soon'])(
    'refuses "%s"',
    (line) => expect(() => parseRequest(line)).toThrow(BarrierError),
  );

  test('writes an answer as one line', () => {
    expect(formatValues(['a b\n%', '', { n: 1 }])).toBe('OK value=a%20b%0a%25 value= value={"n":1}');
    expect(formatRefusal(new BarrierError('ERR_LAB_BARRIER_TIMEOUT', 'too\nlate now'))).toBe('TIMEOUT too%0alate now');
  });
});
