import type { Verb, VerbOption } from '../support/verb.ts';

type NetVerb = keyof typeof import('../verbs/net.ts');

const NETWORK: VerbOption = { flags: '--network <name>', help: 'only on this network' };
const INTERFACE: VerbOption = {
  flags: '--interface <name>',
  help: 'only on this interface, such as the end of a link',
};
const JSON_OUTPUT: VerbOption = { flags: '--json', help: 'print JSON' };

function netVerb(name: NetVerb, verb: Omit<Verb, 'name' | 'load'>): Verb {
  const load: Verb['load'] = async () => ({ run: (await import('../verbs/net.ts'))[name] });
  return { ...verb, name: `net ${name}`, settings: ['engineDir'], load };
}

export const networkVerbs: Verb[] = [
  {
    name: 'ping',
    arguments: '<lab>',
    summary: 'Run ping_all on a detached lab, and print the round-trip times',
    examples: ['lab ping router', 'lab ping router --timeout 1s --json'],
    settings: ['engineDir'],
    options: [
      {
        flags: '--timeout <duration>',
        help: "how long a pair may take to answer (default: 10s, or the lab's convergence)",
      },
      JSON_OUTPUT,
    ],
    load: () => import('../verbs/ping.ts'),
  },
  netVerb('status', {
    arguments: '<lab>',
    summary: "Show a detached lab's interfaces, addresses and faults",
    examples: ['lab net status router'],
    options: [JSON_OUTPUT],
  }),
  netVerb('partition', {
    arguments: '<lab> <side> <other-side>',
    summary: 'Cut two sides off from each other; a side is machines or roles, joined by commas',
    examples: ['lab net partition partition db1 db2,db3', 'lab net partition router laptop web --one-way'],
    options: [{ flags: '--one-way', help: 'lose only what the first side sends to the second' }],
  }),
  netVerb('impair', {
    arguments: '<lab> <machines>',
    summary: 'Lose, delay or slow down what machines send',
    examples: ['lab net impair router web --delay 80ms --jitter 10ms', 'lab net impair router web --loss 30%'],
    options: [
      { flags: '--loss <percent>', help: 'the share of packets to lose, such as 30%' },
      { flags: '--delay <duration>', help: 'such as 80ms' },
      { flags: '--jitter <duration>', help: 'how far the delay varies either way' },
      { flags: '--rate <rate>', help: 'such as 10mbit' },
      NETWORK,
      INTERFACE,
    ],
  }),
  netVerb('link', {
    arguments: '<lab> <machines> <state>',
    summary: "Pull machines' cables out (down), or plug them back in (up)",
    examples: [
      'lab net link router web down',
      'lab net link router firewall up --network dmz',
      'lab net link leaf-spine leaf1 down --interface up1',
    ],
    options: [NETWORK, INTERFACE],
  }),
  netVerb('heal', {
    arguments: '<lab> [machines]',
    summary: 'End every fault, or those that involve these machines',
    examples: ['lab net heal router'],
  }),
  {
    name: 'capture',
    arguments: '<lab> [machine]',
    summary: "Record a detached lab's packets as pcap, until interrupted",
    examples: [
      'lab capture router | wireshark -k -i -',
      "lab capture router web --filter 'tcp port 80' --output web.pcap --duration 30s",
    ],
    settings: ['engineDir'],
    options: [
      NETWORK,
      INTERFACE,
      { flags: '--filter <expression>', help: 'as tcpdump takes it' },
      { flags: '-o, --output <file>', help: 'default: stdout' },
      { flags: '--duration <duration>', help: 'stop after this long' },
    ],
    load: () => import('../verbs/capture.ts'),
  },
];
