package labswitch

import (
	"encoding/binary"
	"net"

	"golang.org/x/sys/unix"
)

const etherTypeAt, vlanTagBytes = 12, 4

// The type and the payload of an Ethernet frame, behind any VLAN tags.
func payloadOf(frame []byte) (kind uint16, payload []byte) {
	for at := etherTypeAt; at+2 <= len(frame); at += vlanTagBytes {
		if kind = binary.BigEndian.Uint16(frame[at:]); kind != unix.ETH_P_8021Q && kind != unix.ETH_P_8021AD {
			return kind, frame[at+2:]
		}
	}
	return 0, nil
}

// Nil for what is not IP.
func addressesOf(frame []byte) (source, destination net.IP) {
	switch kind, packet := payloadOf(frame); {
	case kind == unix.ETH_P_IP && len(packet) >= 20:
		return packet[12:16], packet[16:20]
	case kind == unix.ETH_P_IPV6 && len(packet) >= 40:
		return packet[8:24], packet[24:40]
	}
	return nil, nil
}

// Whether it is ARP or IPv6 neighbour discovery.
func findsNeighbour(frame []byte) bool {
	const nextHeaderAt, icmpTypeAt, solicitation, advertisement = 6, 40, 135, 136
	kind, packet := payloadOf(frame)
	return kind == unix.ETH_P_ARP || kind == unix.ETH_P_IPV6 && len(packet) > icmpTypeAt &&
		packet[nextHeaderAt] == unix.IPPROTO_ICMPV6 && (packet[icmpTypeAt] == solicitation || packet[icmpTypeAt] == advertisement)
}
