package network

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	ipHeaderBytes  = 20
	udpHeaderBytes = 8
	// Lets the switch tell this client from a machine's own.
	DhcpPacketId = 0x4c52
)

// A DHCP client has no address to send from yet, so it writes its own IP and UDP headers. This also leaves port 68
// free for a client of the machine's own, and is blind to checksums that offloading has left unfinished.
type dhcpSocket struct {
	file   *os.File
	index  int
	buffer [2048]byte
}

// Passes UDP to the client's port.
var dhcpFilter = []unix.SockFilter{
	{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: 9},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.IPPROTO_UDP, Jf: 4},
	{Code: unix.BPF_LDX | unix.BPF_B | unix.BPF_MSH},
	{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_IND, K: 2},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: dhcpv4.ClientPort, Jf: 1},
	{Code: unix.BPF_RET | unix.BPF_K, K: 0xffff},
	{Code: unix.BPF_RET | unix.BPF_K},
}

func networkOrder(value uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, value))
}

// With an index of 0 it hears every interface. It hears nothing until `prepare` has run and the filter is in place.
func OpenPacketSocket(kind int, protocol uint16, index int, filter []unix.SockFilter, prepare func(fd int)) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_PACKET, kind|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("packet socket: %w", err)
	}
	prepare(fd)
	if len(filter) > 0 {
		program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
		err = unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program)
	}
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: networkOrder(protocol), Ifindex: index})
	}
	if err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("packet socket: %w", err)
	}
	return os.NewFile(uintptr(fd), "packets"), nil
}

func openDhcpSocket(link netlink.Link) (*dhcpSocket, error) {
	file, err := OpenPacketSocket(unix.SOCK_DGRAM, unix.ETH_P_IP, link.Attrs().Index, dhcpFilter, func(int) {})
	return &dhcpSocket{file: file, index: link.Attrs().Index}, err
}

// A packet that cannot be sent counts as lost.
func (socket *dhcpSocket) broadcast(payload []byte) {
	packet := append(make([]byte, ipHeaderBytes+udpHeaderBytes), payload...)
	ip, udp := packet[:ipHeaderBytes], packet[ipHeaderBytes:]
	ip[0], ip[8], ip[9] = 0x45, 64, unix.IPPROTO_UDP
	binary.BigEndian.PutUint16(ip[2:], uint16(len(packet)))
	binary.BigEndian.PutUint16(ip[4:], DhcpPacketId)
	binary.BigEndian.PutUint32(ip[16:], 0xffffffff)
	binary.BigEndian.PutUint16(ip[10:], internetChecksum(ip))
	binary.BigEndian.PutUint16(udp[0:], dhcpv4.ClientPort)
	binary.BigEndian.PutUint16(udp[2:], dhcpv4.ServerPort)
	binary.BigEndian.PutUint16(udp[4:], uint16(len(udp)))
	everyone := unix.SockaddrLinklayer{
		Protocol: networkOrder(unix.ETH_P_IP), Ifindex: socket.index, Halen: 6, Addr: [8]byte{255, 255, 255, 255, 255, 255},
	}
	if raw, err := socket.file.SyscallConn(); err == nil {
		raw.Control(func(fd uintptr) { unix.Sendto(int(fd), packet, 0, &everyone) })
	}
}

// Gives nil at the read deadline.
func (socket *dhcpSocket) receive() *dhcpv4.DHCPv4 {
	for {
		size, err := socket.file.Read(socket.buffer[:])
		if errors.Is(err, syscall.ENETDOWN) {
			continue
		}
		if err != nil {
			return nil
		}
		start := min(size, int(socket.buffer[0]&0x0f)*4+udpHeaderBytes)
		if message, err := dhcpv4.FromBytes(socket.buffer[start:size]); err == nil {
			return message
		}
	}
}

func internetChecksum(data []byte) uint16 {
	sum := uint32(0)
	for i, b := range data {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
