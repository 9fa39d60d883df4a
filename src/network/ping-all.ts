import { setTimeout as sleep } from 'node:timers/promises';
import { ask } from '../control/ask.ts';
import type { Echo } from '../control/network-requests.ts';
import type { PingReport, PingResult } from '../model/layout.ts';
import { messageOf } from '../util/errors.ts';
import { type LabNetwork, readInterfaces } from './addresses.ts';
import { diagnose } from './ping-diagnosis.ts';
import { type PingCheck, planPings } from './ping-plan.ts';
import { ofFamily } from './subnet.ts';

export { describePingFailure } from './ping-text.ts';

export interface PingOptions {
  signal?: AbortSignal | undefined;
  /** How long a pair may take to answer, and a machine to get its address from another. */
  timeoutMs?: number | undefined;
  /** Checks the pairs that need routing daemons even in a lab that says `convergence: false`. */
  everyPair?: boolean;
}

type Attempt = Echo & { address?: string };

const DEFAULT_TIMEOUT_MS = 10_000;
/** With its default timers, OSPF takes up to 50 seconds on a network. */
const DEFAULT_CONVERGENCE_MS = 90_000;
/** Daemons get no longer than this where even the pairs that do not need them fail. */
const LAST_TRY_MS = 1000;
/** Silence counts as blocked after this long, or after several times the slowest round trip if that is longer. */
const MIN_SILENCE_MS = 250;
const SILENCE_IN_ROUND_TRIPS = 4;
const LEASE_POLL_MS = 25;
const AGENT_GRACE_MS = 10_000;

/** Pings every pair that should or must not reach each other. Each machine gets one request for all of its pings. */
export async function pingAll(lab: LabNetwork, options: PingOptions = {}): Promise<PingReport> {
  const { signal, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const running = lab.machines.map(({ name }) => name);
  const { convergenceMs } = lab.layout;
  const checks = planPings(lab.layout, running).filter(
    ({ dynamic }) => !dynamic || convergenceMs !== false || options.everyPair,
  );
  const open = checks.filter(({ expected }) => expected === 'reach');
  const closed = checks.filter(({ expected }) => expected === 'blocked');

  const addressOf = await awaitAddresses(lab, open, closed, { signal, timeoutMs });
  const [fixed, routed] = [open.filter(({ dynamic }) => !dynamic), open.filter(({ dynamic }) => dynamic)];
  const attempts = await sendPings(lab, fixed, addressOf, { signal, timeoutMs });
  const isLost = (check: PingCheck): boolean => attempts.get(check)?.rttMs === undefined;
  const isSound = !fixed.some(isLost);
  const waitMs = isSound
    ? (options.timeoutMs ?? (convergenceMs || DEFAULT_CONVERGENCE_MS))
    : Math.min(timeoutMs, LAST_TRY_MS);
  for (const entry of await sendPings(lab, routed, addressOf, { signal, timeoutMs: waitMs })) attempts.set(...entry);
  // Only now is silence telling: the lab has shown that it carries packets, and how fast.
  const slowestMs = [...attempts.values()].reduce((most, { rttMs = 0 }) => Math.max(most, rttMs), 0);
  const silenceMs = Math.ceil(Math.max(MIN_SILENCE_MS, slowestMs * SILENCE_IN_ROUND_TRIPS));
  const refusals = await sendPings(lab, closed, addressOf, { signal, timeoutMs: silenceMs, stopOnError: true });

  const failed = open.filter(isLost);
  const explain = failed.length > 0 ? await diagnose(lab, failed, addressOf) : () => undefined;
  const results = checks.map((check): PingResult => {
    const { from, to, expected, target } = check;
    const { address, rttMs, problem = 'no reply' } = attempts.get(check) ?? refusals.get(check) ?? {};
    const ok = (rttMs !== undefined) === (expected === 'reach');
    const result: PingResult = { from, to, network: target.network, expected, ok };
    if (address !== undefined) result.address = address;
    if (rttMs !== undefined) result.rttMs = rttMs;
    if (!ok) result.problem = expected === 'blocked' ? 'replied, but must be blocked' : (explain(check) ?? problem);
    return result;
  });
  return { ok: results.every(({ ok }) => ok), results, ...(isSound && failed.length > 0 && { waitedMs: waitMs }) };
}

/** Waits for the addresses that the layout cannot know, of both ends of each ping that should get through. */
async function awaitAddresses(
  lab: LabNetwork,
  open: PingCheck[],
  closed: PingCheck[],
  { signal, timeoutMs }: { signal: AbortSignal | undefined; timeoutMs: number },
): Promise<(check: PingCheck) => string | undefined> {
  const leased = new Map<string, string[]>();
  const addressOf = ({ target, family }: PingCheck) =>
    ofFamily(target.ips, family) ?? ofFamily(leased.get(target.mac) ?? [], family);
  const deadline = performance.now() + timeoutMs;
  let missing = [...open, ...closed].filter((check) => !addressOf(check));
  while (missing.length > 0) {
    const read = async (machine: string): Promise<void> => {
      const states = await readInterfaces(lab, machine, signal).catch(() => undefined);
      for (const { to, target } of missing)
        if (to === machine) leased.set(target.mac, states?.get(target.network)?.ips ?? []);
    };
    await Promise.all([...new Set(missing.map(({ to }) => to))].map(read));
    missing = missing.filter((check) => !addressOf(check));
    if (!missing.some(({ expected }) => expected === 'reach') || performance.now() > deadline) break;
    await sleep(LEASE_POLL_MS);
    signal?.throwIfAborted();
  }
  // A machine that is still without an address cannot send either, and waiting for its pings would double the time.
  const stranded = new Set(missing.map(({ to, target, family }) => `${to} ${target.network} ${family}`));
  return (check) => (stranded.has(`${check.from} ${check.exit} ${check.family}`) ? undefined : addressOf(check));
}

async function sendPings(
  lab: LabNetwork,
  checks: PingCheck[],
  addressOf: (check: PingCheck) => string | undefined,
  { signal, ...limits }: { signal: AbortSignal | undefined; timeoutMs: number; stopOnError?: boolean },
): Promise<Map<PingCheck, Attempt>> {
  const bySource = new Map<string, { check: PingCheck; address: string }[]>();
  for (const check of checks) {
    const address = addressOf(check);
    if (address === undefined) continue;
    if (!bySource.has(check.from)) bySource.set(check.from, []);
    bySource.get(check.from)?.push({ check, address });
  }
  const attempts = new Map<PingCheck, Attempt>();
  const requests = [...bySource].map(async ([from, pings]) => {
    const request = { op: 'ping', addresses: pings.map(({ address }) => address), ...limits } as const;
    const echoes = await ask<Echo[]>(lab.agent(from), request, {
      signal,
      timeoutMs: limits.timeoutMs + AGENT_GRACE_MS,
    }).catch((error: unknown) => pings.map((): Echo => ({ problem: messageOf(error) })));
    for (const [index, { check, address }] of pings.entries()) attempts.set(check, { address, ...echoes[index] });
  });
  await Promise.all(requests);
  signal?.throwIfAborted();
  return attempts;
}
