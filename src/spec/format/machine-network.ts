import { byKey, mapOf } from '../reader/map-shapes.ts';
import { convert, doc, oneOrMore } from '../reader/shapes.ts';
import { address } from './network.ts';
import { flag, matching } from './values.ts';

const CHARACTERS = 'ASCII letters, digits, "_" and "-", with single dots between parts of up to 63';
const dnsName = matching('a host name', /^(?=.{1,253}$)[\w-]{1,63}(\.[\w-]{1,63})*$/, `Use ${CHARACTERS}.`);
const kernelName = matching('a host name', /^(?=.{1,64}$)\w[\w-]{0,62}(\.[\w-]+)*$/, `Use up to 64 ${CHARACTERS}.`);

/** How a machine finds names. A test may change these. */
export const RESOLVER_KEYS = {
  dns: doc("Name servers to ask in place of the lab's. The lab's own names still resolve.", oneOrMore(address)),
  hosts: doc(
    "Entries for `/etc/hosts`, from a name to one or more addresses. They win over the lab's names.",
    convert(mapOf(dnsName, oneOrMore(address, { filled: true })), byKey),
  ),
};

/** A machine's names and routes. A test cannot change them, as they are part of the lab's layout. */
export const NETWORK_KEYS = {
  hostname: doc("A host name, which the other machines resolve too. Default: the machine's name.", kernelName),
  aliases: doc('More names by which the other machines reach it.', oneOrMore(dnsName)),
  routes: doc('With `false`, the machine gets addresses and no routes.', flag),
};
