/** A file or a folder to fetch when a test fails. It may hold a shell's wildcards. */
export interface CollectedPath {
  /** A machine or a role. Absent: every machine. */
  on?: string;
  path: string;
}

/** Times count back from that of their event, so that they hold whichever host's clock stamps it. */
export interface PrintedLine {
  agoMs: number;
  /** `output` is that of its program and services, `console` a VM's serial port. */
  source: 'output' | 'console' | 'journal';
  text: string;
}

/** One machine's side of a failed test. */
export interface MachineDiagnostics {
  name: string;
  /** Oldest first, from the machine's clean start on. */
  lines: PrintedLine[];
  /** How much it printed before those lines. */
  cutBytes: number;
  /** What programs said about it at the end, under titles such as `processes` and `firewall`. */
  state: Record<string, string>;
  /** How many processes the kernel killed for lack of memory. */
  oomKills: number;
  /** What was fetched, as paths from the test's folder. */
  files: string[];
  /** What could not be collected, or only in part, and why. */
  notes: string[];
}

/** Alike attempts that follow each other are one, with a `count`. */
export interface TracedConnection {
  agoMs: number;
  protocol: 'tcp' | 'udp' | 'ping' | 'arp';
  /** Machines, or addresses that belong to none. */
  from: string;
  to: string;
  port?: number;
  outcome: 'answered' | 'refused' | 'reset' | 'unreachable' | 'unanswered';
  count: number;
}
