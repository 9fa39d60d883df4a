package network

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"net"
	"os"
	"slices"

	"github.com/insomniacslk/dhcp/dhcpv6"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The ICMPv6 types of router discovery, and the option that names a prefix.
const (
	RouterSolicitation  = 133
	RouterAdvertisement = 134
	PrefixOption        = 3
)

const ipv6HeaderBytes = 40

// An Ipv6Socket sends and receives router discovery and DHCPv6 as whole packets. So it works before its interface
// has an address, knows the MAC of each sender, and leaves the UDP ports to a machine's own programs.
type Ipv6Socket struct {
	File *os.File
	link netlink.Link
}

// An Ipv6Packet has the addresses of the other side.
type Ipv6Packet struct {
	Mac net.HardwareAddr
	Ip  net.IP
	// The destination port. 0 for ICMPv6.
	Port    uint16
	Payload []byte
}

var discoveryFilter = []unix.SockFilter{
	{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: 6},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.IPPROTO_ICMPV6, Jf: 3},
	{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: ipv6HeaderBytes},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: RouterSolicitation, Jt: 5},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: RouterAdvertisement, Jt: 4, Jf: 5},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.IPPROTO_UDP, Jf: 4},
	{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, K: ipv6HeaderBytes + 2},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: dhcpv6.DefaultClientPort, Jt: 1},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: dhcpv6.DefaultServerPort, Jf: 1},
	{Code: unix.BPF_RET | unix.BPF_K, K: 0xffff},
	{Code: unix.BPF_RET | unix.BPF_K},
}

func OpenIpv6Socket(link netlink.Link) (*Ipv6Socket, error) {
	file, err := OpenPacketSocket(unix.SOCK_DGRAM, unix.ETH_P_IPV6, link.Attrs().Index, discoveryFilter, func(int) {})
	return &Ipv6Socket{file, link}, err
}

// Eui64 is the address that a MAC gives an interface within a /64.
func Eui64(prefix net.IP, mac net.HardwareAddr) net.IP {
	return slices.Concat(prefix[:8], net.IP{mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]})
}

// Send sends from the interface's link-local address. Without a MAC, `Ip` is a group. A packet that cannot be sent is lost.
func (socket *Ipv6Socket) Send(to Ipv6Packet) {
	address := unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_IPV6), Ifindex: socket.link.Attrs().Index, Halen: 6}
	if copy(address.Addr[:], to.Mac) == 0 {
		copy(address.Addr[:], append([]byte{0x33, 0x33}, to.Ip[12:]...))
	}
	packet := to.encode(Eui64(net.ParseIP("fe80::"), socket.link.Attrs().HardwareAddr))
	if raw, err := socket.File.SyscallConn(); err == nil {
		raw.Control(func(fd uintptr) { unix.Sendto(int(fd), packet, 0, &address) })
	}
}

func (to Ipv6Packet) encode(source net.IP) []byte {
	kind, body, checksumAt := byte(unix.IPPROTO_ICMPV6), slices.Clone(to.Payload), 2
	if to.Port != 0 {
		kind, body, checksumAt = unix.IPPROTO_UDP, append(make([]byte, udpHeaderBytes), to.Payload...), 6
		binary.BigEndian.PutUint16(body[0:], dhcpv6.DefaultClientPort+dhcpv6.DefaultServerPort-to.Port)
		binary.BigEndian.PutUint16(body[2:], to.Port)
		binary.BigEndian.PutUint16(body[4:], uint16(len(body)))
	}
	length := binary.BigEndian.AppendUint16(nil, uint16(len(body)))
	// In UDP, a checksum of 0 would mean none.
	checksum := cmp.Or(internetChecksum(slices.Concat(source, to.Ip, length, []byte{0, kind}, body)), 0xffff)
	binary.BigEndian.PutUint16(body[checksumAt:], checksum)
	const version, hopLimit = 6 << 4, 255
	return slices.Concat([]byte{version, 0, 0, 0}, length, []byte{kind, hopLimit}, source, to.Ip, body)
}

// Receive fails at the read deadline.
func (socket *Ipv6Socket) Receive() (Ipv6Packet, error) {
	raw, err := socket.File.SyscallConn()
	for buffer := make([]byte, 2048); err == nil; {
		var size int
		var from unix.Sockaddr
		var problem error
		err = raw.Read(func(fd uintptr) bool {
			size, from, problem = unix.Recvfrom(int(fd), buffer, 0)
			return problem != unix.EAGAIN
		})
		// The only other problem is a notice that the interface went down.
		if sender, ok := from.(*unix.SockaddrLinklayer); ok && err == nil && problem == nil {
			if packet, ok := decodeIpv6(buffer[:size]); ok {
				packet.Mac = sender.Addr[:6]
				return packet, nil
			}
		}
	}
	return Ipv6Packet{}, err
}

func decodeIpv6(packet []byte) (from Ipv6Packet, ok bool) {
	if len(packet) < ipv6HeaderBytes+udpHeaderBytes {
		return from, false
	}
	from = Ipv6Packet{Ip: packet[8:24], Payload: packet[ipv6HeaderBytes:]}
	if packet[6] == unix.IPPROTO_UDP {
		from.Port, from.Payload = binary.BigEndian.Uint16(from.Payload[2:]), from.Payload[udpHeaderBytes:]
	}
	return from, true
}

// IsIcmp tells an ICMPv6 message by its type.
func (packet Ipv6Packet) IsIcmp(kind byte) bool {
	return packet.Port == 0 && bytes.HasPrefix(packet.Payload, []byte{kind})
}
