import { AssertionError } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask } from '../../control/ask.ts';
import { MACHINE_DOWN } from '../../control/channel.ts';
import type { Echo, NetworkRequest, PortProbe } from '../../control/network-requests.ts';
import type { LabNetwork } from '../../network/addresses.ts';
import { dial } from '../../network/forward.ts';
import { hostAndPort } from '../../network/subnet.ts';
import { codeOf, messageOf, UsageError } from '../../util/errors.ts';
import { parseDuration, parseInteger } from '../../util/units.ts';
import type { CheckOptions, HttpResult, Net } from '../types/net.ts';
import { addressesOf, machineOf, nameOf } from './targets.ts';

/** What one try found. `passes` is for what got through, but is not what the test asked for. */
interface Finding<T> {
  reached: boolean;
  passes?: boolean;
  text: string;
  value: T;
}

const REACH_TIMEOUT_MS = 10_000;
const SILENCE_MS = 1000;
const RETRY_PAUSE_MS = 100;
/** A lost datagram is not sent again, so one try must not use up the whole time. */
const UDP_TRY_MS = 1000;
const AGENT_GRACE_MS = 30_000;
const NO_ADDRESS = 'it has no address';
const NO_ANSWER: HttpResult = { status: 0, headers: {}, body: '' };

export function createChecks(
  lab: LabNetwork,
  life: { readonly signal?: AbortSignal | undefined },
): Pick<Net, 'ping' | 'port' | 'http' | 'lookup'> {
  const askIn = <T>(machine: string, request: NetworkRequest & { timeoutMs: number }): Promise<T> =>
    ask<T>(lab.agent(machine), request, { timeoutMs: request.timeoutMs + AGENT_GRACE_MS, signal: life.signal });

  /** What happens on the network is a finding; a source that is down, or a test that has ended, is not. */
  const asFinding = (error: unknown): string => {
    if (codeOf(error) === MACHINE_DOWN || life.signal?.aborted) throw error;
    return messageOf(error);
  };

  const lookUp = (machine: string, name: string, timeoutMs: number): Promise<Finding<string[]>> =>
    askIn<string[]>(machine, { op: 'lookup', name, timeoutMs }).then(
      (value) => ({ reached: value.length > 0, text: value.join(', ') || 'no such name', value }),
      (error: unknown) => ({ reached: false, text: asFinding(error), value: [] }),
    );

  /** `attempt` gives a finding for each address that it tried, and at least one. */
  async function check<T>(
    what: string,
    options: CheckOptions,
    attempt: (timeoutMs: number, blocked: boolean) => Promise<[Finding<T>, ...Finding<T>[]]>,
  ): Promise<T> {
    const { expect = 'reach', timeout } = options;
    if (expect !== 'reach' && expect !== 'blocked')
      throw new UsageError(`expect must be "reach" or "blocked", not "${expect}"`);
    const timeoutMs = Math.ceil(parseDuration(timeout ?? (expect === 'blocked' ? SILENCE_MS : REACH_TIMEOUT_MS)));
    if (expect === 'blocked') {
      const findings = await attempt(Math.max(timeoutMs, 1), true);
      const leak = findings.find(({ reached }) => reached);
      if (leak) throw new AssertionError({ message: `${what} should be blocked, but got through: ${leak.text}` });
      return findings[0].value;
    }
    const deadline = performance.now() + timeoutMs;
    for (;;) {
      const [{ reached, passes = true, text, value }] = await attempt(
        Math.max(Math.ceil(deadline - performance.now()), Math.min(timeoutMs, SILENCE_MS), 1),
        false,
      );
      if (reached && passes) return value;
      if (reached || performance.now() + RETRY_PAUSE_MS >= deadline)
        throw new AssertionError({ message: `${what} failed: ${text}` });
      await sleep(RETRY_PAUSE_MS, undefined, { signal: life.signal });
    }
  }

  /** Tries the best address, or for `blocked` all of them. */
  async function tryEach<T>(
    addresses: string[],
    blocked: boolean,
    nothing: T,
    attempt: (address: string) => Promise<Finding<T>>,
  ): Promise<[Finding<T>, ...Finding<T>[]]> {
    const [first, ...rest] = await Promise.all((blocked ? addresses : addresses.slice(0, 1)).map(attempt));
    return [first ?? { reached: false, text: NO_ADDRESS, value: nothing }, ...rest];
  }

  const resolverOf = (machine: string, timeoutMs: number) => async (name: string) =>
    (await lookUp(machine, name, timeoutMs)).value;

  return {
    async ping(from, to, options = {}) {
      const source = machineOf(lab, from);
      return check(`ping from ${source} to ${nameOf(to)}`, options, async (timeoutMs, blocked) => {
        const addresses = await addressesOf(lab, source, to, options, resolverOf(source, timeoutMs));
        return tryEach<{ address: string; rttMs?: number }>(addresses, blocked, { address: '' }, async (address) => {
          const request = { op: 'ping', addresses: [address] as string[], timeoutMs, stopOnError: blocked } as const;
          const [{ rttMs, problem = 'no reply' } = {}] = await askIn<Echo[]>(source, request);
          if (rttMs === undefined) return { reached: false, text: `${problem} (${address})`, value: { address } };
          return { reached: true, text: `${address} replied in ${rttMs} ms`, value: { address, rttMs } };
        });
      });
    },

    async port(from, to, port, options = {}) {
      const source = machineOf(lab, from);
      const { protocol = 'tcp', send = protocol === 'udp' ? 'labrig\n' : undefined } = options;
      if (protocol !== 'tcp' && protocol !== 'udp')
        throw new UsageError(`protocol must be "tcp" or "udp", not "${protocol}"`);
      const number = parseInteger(port, 1, 65535);
      const what = `${protocol.toUpperCase()} from ${source} to port ${port} of ${nameOf(to)}`;
      let udpTries = 0;
      return check(what, options, async (timeoutMs, blocked) => {
        const addresses = await addressesOf(lab, source, to, options, resolverOf(source, timeoutMs));
        const tryMs = protocol === 'udp' && !blocked ? Math.min(timeoutMs, UDP_TRY_MS * ++udpTries) : timeoutMs;
        return tryEach(addresses, blocked, { address: '', state: 'unreachable' }, async (address) => {
          const probe = await askIn<PortProbe>(source, {
            op: 'probe',
            network: protocol,
            address: hostAndPort(address, number),
            send: send ?? '',
            awaitReply: send !== undefined,
            timeoutMs: tryMs,
          });
          return {
            reached: probe.state === 'open',
            text: probe.state === 'refused' ? `${address} refused it` : `${address} is ${probe.state}`,
            value: { address, ...probe },
          };
        });
      });
    },

    async http(from, location, options = {}) {
      const source = machineOf(lab, from);
      const url = URL.canParse(String(location)) ? new URL(location) : undefined;
      if (url?.protocol !== 'http:' && url?.protocol !== 'https:')
        throw new UsageError(`"${location}" is not an http or https URL`);
      const { hostOf, requestOver } = await import('./http-request.ts');
      const port = Number(url.port || (url.protocol === 'https:' ? 443 : 80));
      return check(`HTTP from ${source} to ${url.href}`, options, async (timeoutMs, blocked) => {
        const names = await lookUp(source, hostOf(url), timeoutMs);
        // A bare name that is no machine's is more likely a slip than something blocked.
        if (!names.reached && blocked && !url.hostname.includes('.')) machineOf(lab, url.hostname);
        if (!names.reached) return [{ ...names, value: NO_ANSWER }];
        const connections = await Promise.all(
          names.value.map((address) => dial(lab, source, hostAndPort(address, port), timeoutMs).catch(asFinding)),
        );
        const [channel, ...spare] = connections.filter((connection) => typeof connection !== 'string');
        for (const unused of spare) unused.cancel();
        if (!channel) return [{ reached: false, text: connections.join('; '), value: NO_ANSWER }];
        const signal = AbortSignal.any([AbortSignal.timeout(timeoutMs), ...(life.signal ? [life.signal] : [])]);
        try {
          const value = await requestOver(channel, url, options, signal);
          const passes = options.status === undefined ? value.status < 400 : value.status === options.status;
          const wanted = passes || options.status === undefined ? '' : `, not ${options.status}`;
          return [{ reached: true, passes, text: `status ${value.status}${wanted}`, value }];
        } catch (error) {
          const text = asFinding(error);
          if (signal.aborted) return [{ reached: false, text: 'connected, but got no answer', value: NO_ANSWER }];
          // A bad certificate or a garbled answer shows that the server was reached.
          return [{ reached: codeOf(error) !== 'ECONNRESET', passes: false, text, value: NO_ANSWER }];
        }
      });
    },

    async lookup(from, name, options = {}) {
      const source = machineOf(lab, from);
      return check(`lookup of ${name} by ${source}`, options, async (ms) => [await lookUp(source, name, ms)]);
    },
  };
}
