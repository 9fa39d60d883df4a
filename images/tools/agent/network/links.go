package network

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"labrig/agent/protocol"
)

type interfaceState struct {
	Name    string   `json:"name"`
	Mac     string   `json:"mac"`
	Up      bool     `json:"up"`
	Carrier bool     `json:"carrier"`
	Ips     []string `json:"ips"`
}

func Addresses(*protocol.Channel, struct{}) (any, error) { return interfaceStates() }

// The kernel gives up on a listing if what it lists changes meanwhile.
func consistently[T any](list func() (T, error)) (listed T, err error) {
	for range 10 {
		if listed, err = list(); !errors.Is(err, syscall.EINTR) {
			break
		}
	}
	return listed, err
}

func listAddresses(family int) ([]netlink.Addr, error) {
	return consistently(func() ([]netlink.Addr, error) { return netlink.AddrList(nil, family) })
}

func interfaceStates() ([]interfaceState, error) {
	links, err := consistently(netlink.LinkList)
	if err != nil {
		return nil, err
	}
	// The kernel lists IPv4 first.
	addresses, err := listAddresses(netlink.FAMILY_ALL)
	if err != nil {
		return nil, err
	}
	states := []interfaceState{}
	for _, link := range links {
		attrs := link.Attrs()
		if attrs.Flags&net.FlagLoopback != 0 {
			continue
		}
		state := interfaceState{attrs.Name, attrs.HardwareAddr.String(), attrs.Flags&net.FlagUp != 0, HasCarrier(link), []string{}}
		for _, address := range addresses {
			if address.LinkIndex == attrs.Index && address.Scope == unix.RT_SCOPE_UNIVERSE && address.Flags&unix.IFA_F_TENTATIVE == 0 {
				state.Ips = append(state.Ips, address.IP.String())
			}
		}
		states = append(states, state)
	}
	return states, nil
}

func HasCarrier(link netlink.Link) bool { return link.Attrs().RawFlags&unix.IFF_LOWER_UP != 0 }

// Keeps a link that is still down from sending IPv6 chatter. Fails only where there is no IPv6 to silence.
func WithoutLinkLocal(link netlink.Link) {
	const generateNone = 1
	request := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	message := nl.NewIfInfomsg(unix.AF_UNSPEC)
	message.Index = int32(link.Attrs().Index)
	request.AddData(message)
	families := nl.NewRtAttr(unix.IFLA_AF_SPEC, nil)
	families.AddRtAttr(unix.AF_INET6, nil).AddRtAttr(unix.IFLA_INET6_ADDR_GEN_MODE, []byte{generateNone})
	request.AddData(families)
	request.Execute(unix.NETLINK_ROUTE, 0)
}

func AddAddress(link netlink.Link, cidr string) error {
	address, err := netlink.ParseAddr(cidr)
	if err != nil {
		return err
	}
	if address.IP.To4() == nil {
		address.Flags = unix.IFA_F_NODAD
	}
	if err := netlink.AddrReplace(link, withBroadcast(address)); err != nil {
		return fmt.Errorf("address %s: %w", cidr, err)
	}
	return nil
}

// The library would give a point-to-point subnet a broadcast address, which is one of its two hosts.
func withBroadcast(address *netlink.Addr) *netlink.Addr {
	if ones, bits := address.Mask.Size(); bits == 32 && ones > 30 {
		address.Broadcast = net.IPv4zero.To4()
	}
	return address
}

// Forgets the neighbours that the kernel has learnt on these links, or on all of them.
func FlushNeighbours(indexes ...int) {
	neighbours, _ := consistently(func() ([]netlink.Neigh, error) { return netlink.NeighList(0, netlink.FAMILY_ALL) })
	for _, neighbour := range neighbours {
		learnt := neighbour.IP != nil && neighbour.State&(netlink.NUD_PERMANENT|netlink.NUD_NOARP) == 0
		if learnt && (indexes == nil || slices.Contains(indexes, neighbour.LinkIndex)) {
			netlink.NeighDel(&neighbour)
		}
	}
}
