import { byKey, mapOf } from '../reader/map-shapes.ts';
import { convert, doc, oneOrMore } from '../reader/shapes.ts';
import { flag, matching } from './values.ts';

const hostName = matching('a host name', /^\w[\w.-]{0,252}$/, 'Use ASCII letters, digits, "_", "-" and ".".');
const address = matching('an IP address', /^[\da-f:.]+$/i, 'Write it like 10.77.0.53.');

/** A machine's names and routes. A test cannot change them, as they are part of the lab's layout. */
export const NETWORK_KEYS = {
  hostname: doc("Default: the machine's name.", hostName),
  aliases: doc('More names by which the other machines reach it.', oneOrMore(hostName)),
  dns: doc("Name servers to use in place of the lab's.", oneOrMore(address)),
  hosts: doc(
    'Lines for its /etc/hosts, from a name to an address.',
    convert(mapOf(hostName, oneOrMore(address)), byKey),
  ),
  routes: doc('With false, labrig gives it addresses and no routes.', flag),
};
