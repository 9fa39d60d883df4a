import type { MachineDiagnostics, TracedConnection } from '../../model/diagnostics.ts';
import { plural, shorten } from '../../util/words.ts';

const SERVICE_END = /labrig: \[(".*")\] ended with status (\d+)$/;
/** As nft and iptables-save print them. */
const BLOCKING_RULE = /^.*(?:\b(?:drop|reject)\b|-j (?:DROP|REJECT)|^:\w+ DROP).*$/gm;
const SIGNALS: Record<string, string> = { 134: 'SIGABRT', 137: 'SIGKILL', 139: 'SIGSEGV', 143: 'SIGTERM' };
const SHOWN_OF_A_KIND = 3;
const MAX_LENGTH = 300;

export function isServiceEnd(line: string): boolean {
  return SERVICE_END.test(line);
}

export function blockingRules({ state }: MachineDiagnostics): string[] {
  return (state.firewall?.match(BLOCKING_RULE) ?? []).map((rule) => rule.trim());
}

/** What is unusual about a machine. These are facts, and any of them may be what the test intended. */
export function machineFindings(machine: MachineDiagnostics): string[] {
  const { name, oomKills, lines, state } = machine;
  const ends = lines.flatMap(({ text, source }) => {
    const [, argv, status = ''] = (source === 'output' && SERVICE_END.exec(text)) || [];
    if (argv === undefined) return [];
    const signal = SIGNALS[status] ? ` (${SIGNALS[status]})` : '';
    return `a service ended with status ${status}${signal}: ${argv.replace(/^"sh" "-c" /, '')}`;
  });
  const rules = blockingRules(machine);
  const units = state['failed units']?.match(/^\S+/gm) ?? [];
  const full = state['disk space']?.match(/(?<= 100% )\/$/m);
  const found = [
    oomKills > 0 && `the kernel killed ${oomKills === 1 ? 'a process' : `${oomKills} processes`} for lack of memory`,
    ...[...new Set(ends)].slice(-SHOWN_OF_A_KIND),
    units.length > 0 && `systemd has ${plural(units.length, 'failed unit')}: ${units.join(', ')}`,
    rules.length > 0 && `its firewall blocks traffic: ${rules.slice(0, SHOWN_OF_A_KIND).join(' | ')}`,
    full && 'its disk is full',
  ];
  return found.flatMap((text) => (text ? shorten(`${name}: ${text}`, MAX_LENGTH) : []));
}

export function describeConnection({ protocol, from, to, port, outcome, count }: TracedConnection): string {
  const what = port === undefined ? `${to} (${protocol})` : `${to} ${protocol} port ${port}`;
  return `${from} → ${what}: ${outcome}${count > 1 ? `, ${count} times` : ''}`;
}

/** Those whose last attempt went badly. One that was refused until its server was up is no news. */
export function connectionFindings(connections: readonly TracedConnection[]): string[] {
  const last = new Map(connections.map((one) => [`${one.protocol} ${one.from} ${one.to} ${one.port}`, one]));
  const bad = [...last.values()].filter(({ outcome }) => outcome !== 'answered');
  return bad.slice(-SHOWN_OF_A_KIND).map(describeConnection);
}
