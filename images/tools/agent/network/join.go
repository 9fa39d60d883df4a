// Package network is a machine's side of the lab's networks: addresses, routes, leases, names and probes.
package network

import (
	"context"
	"fmt"
	"net"
	"slices"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink"

	"labrig/agent/protocol"
)

type interfaceSetup struct {
	Name, Mac string
	Mtu       int
	// "switch", "machine" or "off".
	Dhcp       string
	Ipv6       bool
	Addresses  []string
	Routes     []Route
	Neighbours []struct{ Ip, Mac string }
	// The routes that a lease names are not taken either.
	NoRoutes bool
	Autoconf *autoconfSetup
}

type joinRequest struct {
	Hostname   string
	Interfaces []interfaceSetup
	Links      []cableSetup
	Hosts      []string
	NameServer string
	Dns        []string
	Rediscover bool
}

// What an earlier `join` did to an interface. It lasts in a VM's saved state, so the next one can undo what the lab
// no longer wants, and leave alone what the state's recipe has added.
type joinedInterface struct {
	setup    interfaceSetup
	client   *dhcpClient
	autoconf *autoconfClient
}

type leaseTaker interface{ awaitLease(context.Context) error }

var joined = struct {
	sync.Mutex
	byMac map[string]*joinedInterface
}{byMac: map[string]*joinedInterface{}}

// Cancelling ends only the wait: the machine goes on asking for its leases.
func Join(c *protocol.Channel, r joinRequest) (any, error) {
	clients, err := setUpInterfaces(r)
	if err != nil {
		return nil, err
	}
	for _, client := range clients {
		if err := client.awaitLease(c.Context()); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// Gives the clients whose leases come from the switch.
func setUpInterfaces(r joinRequest) (awaited []leaseTaker, err error) {
	joined.Lock()
	defer joined.Unlock()
	links, err := consistently(netlink.LinkList)
	if err != nil {
		return nil, err
	}
	for _, link := range links {
		if link.Attrs().Flags&(net.FlagLoopback|net.FlagUp) == net.FlagLoopback {
			netlink.LinkSetUp(link)
		}
	}
	for _, setup := range r.Interfaces {
		link := findLink(links, setup.Name, setup.Mac)
		if link == nil {
			return nil, fmt.Errorf("no interface has the MAC address %s of %s: %w", setup.Mac, setup.Name, syscall.ENODEV)
		}
		if link.Attrs().MasterIndex != 0 {
			// The machine has made it part of a bridge or a bond, which is the machine's to configure.
			continue
		}
		state := joined.byMac[setup.Mac]
		if state == nil {
			state = &joinedInterface{}
			joined.byMac[setup.Mac] = state
		} else {
			FlushNeighbours(link.Attrs().Index)
		}
		if err := state.configure(link, setup, r); err != nil {
			return nil, fmt.Errorf("%s: %w", link.Attrs().Name, err)
		}
		if setup.Dhcp == "switch" {
			awaited = append(awaited, state.client)
		}
		if setup.Autoconf != nil {
			awaited = append(awaited, state.autoconf)
		}
	}
	if err := setUpCables(links, r.Links); err != nil || r.Rediscover {
		return awaited, err
	}
	if len(r.Dns) == 0 && r.NameServer != "" {
		r.Dns = []string{r.NameServer}
	}
	return awaited, nameFiles.set(r.Hostname, r.Hosts, r.Dns)
}

// A bond gives its MAC to its members, so a card's permanent one counts most, and its name least.
func findLink(links []netlink.Link, name, mac string) netlink.Link {
	for _, matches := range []func(*netlink.LinkAttrs) bool{
		func(link *netlink.LinkAttrs) bool { return link.PermHWAddr.String() == mac },
		func(link *netlink.LinkAttrs) bool { return link.HardwareAddr.String() == mac },
		func(link *netlink.LinkAttrs) bool { return link.Name == name },
	} {
		if at := slices.IndexFunc(links, func(link netlink.Link) bool { return matches(link.Attrs()) }); at >= 0 {
			return links[at]
		}
	}
	return nil
}

func (state *joinedInterface) configure(link netlink.Link, setup interfaceSetup, r joinRequest) error {
	before := state.setup
	state.setup = setup
	if setup.Mtu != before.Mtu && setup.Mtu != link.Attrs().MTU {
		if err := netlink.LinkSetMTU(link, setup.Mtu); err != nil {
			return fmt.Errorf("MTU %d: %w", setup.Mtu, err)
		}
	}
	if link.Attrs().Flags&net.FlagUp == 0 {
		if !setup.Ipv6 {
			WithoutLinkLocal(link)
		} else if setup.Autoconf != nil {
			skipDuplicateDetection(link.Attrs().Name)
		}
		if err := netlink.LinkSetUp(link); err != nil {
			return err
		}
	}
	if state.autoconf != nil {
		state.autoconf.stop()
	}
	var held *lease
	if state.client != nil {
		held, state.client = state.client.stop(), nil
	}
	// The server that gave such a lease was another test's, and this test's knows nothing of it.
	if held != nil && setup.Dhcp != "switch" {
		held.remove(link)
		held = nil
	}
	if err := ReplaceAddresses(link, before.Addresses, setup.Addresses); err != nil {
		return err
	}
	seedNeighbours(link, setup)
	// A route needs the address that leads to its gateway, so with a lease they come after it.
	routeSetter := func(ipv6 bool) func() error {
		return func() error {
			return ReplaceRoutes(link, ofFamily(before.Routes, ipv6), ofFamily(setup.Routes, ipv6), syscall.RTPROT_STATIC)
		}
	}
	setRoutes, setRoutes6 := routeSetter(false), routeSetter(true)
	if setup.Autoconf != nil {
		state.autoconf = startAutoconf(link, setup, setRoutes6)
	} else if err := setRoutes6(); err != nil {
		return err
	}
	if setup.Dhcp != "switch" {
		if err := setRoutes(); err != nil || setup.Dhcp == "off" {
			return err
		}
	}
	state.client = &dhcpClient{
		link: link, hostname: r.Hostname, fromSwitch: setup.Dhcp == "switch", noRoutes: setup.NoRoutes, held: held, afterLease: setRoutes,
	}
	state.client.start(r.Rediscover)
	return nil
}

func ReplaceAddresses(link netlink.Link, before, wanted []string) error {
	for _, cidr := range before {
		if address, err := netlink.ParseAddr(cidr); err == nil && !slices.Contains(wanted, cidr) {
			netlink.AddrDel(link, address)
		}
	}
	for _, cidr := range wanted {
		if err := AddAddress(link, cidr); err != nil {
			return err
		}
	}
	return nil
}

// Stale entries are used at once and verified soon after, so an address can still move to another machine.
func seedNeighbours(link netlink.Link, setup interfaceSetup) {
	if len(setup.Neighbours) == 0 {
		return
	}
	kernel, err := netlink.NewHandle(syscall.NETLINK_ROUTE)
	if err != nil {
		return
	}
	defer kernel.Close()
	for _, neighbour := range setup.Neighbours {
		mac, _ := net.ParseMAC(neighbour.Mac)
		kernel.NeighAdd(&netlink.Neigh{LinkIndex: link.Attrs().Index, IP: net.ParseIP(neighbour.Ip), HardwareAddr: mac, State: netlink.NUD_STALE})
	}
}
