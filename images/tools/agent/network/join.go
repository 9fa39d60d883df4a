// Package network is a machine's side of the lab's networks: addresses, routes, leases, names and probes.
package network

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink"

	"labrig/agent/protocol"
)

type Route struct{ To, Via string }

type interfaceSetup struct {
	Name, Mac string
	Mtu       int
	// "switch", "machine" or "off".
	Dhcp       string
	Ipv6       bool
	Addresses  []string
	Routes     []Route
	Neighbours []struct{ Ip, Mac string }
}

type joinRequest struct {
	Hostname   string
	Interfaces []interfaceSetup
	Hosts      []string
	NameServer string
	Rediscover bool
}

// What an earlier `join` did to an interface. It lasts in a VM's saved state, so the next one can undo what the lab
// no longer wants, and leave alone what the state's recipe has added.
type joinedInterface struct {
	setup  interfaceSetup
	client *dhcpClient
}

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
func setUpInterfaces(r joinRequest) (awaited []*dhcpClient, err error) {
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
		link := findLink(links, setup)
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
	}
	return awaited, nameFiles.set(r.Hosts, r.NameServer)
}

func findLink(links []netlink.Link, setup interfaceSetup) (byName netlink.Link) {
	for _, link := range links {
		if link.Attrs().HardwareAddr.String() == setup.Mac {
			return link
		}
		if link.Attrs().Name == setup.Name {
			byName = link
		}
	}
	return byName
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
		}
		if err := netlink.LinkSetUp(link); err != nil {
			return err
		}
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
	setRoutes := func() error { return ReplaceRoutes(link, before.Routes, setup.Routes, syscall.RTPROT_STATIC) }
	if setup.Dhcp != "switch" {
		if err := setRoutes(); err != nil || setup.Dhcp == "off" {
			return err
		}
	}
	state.client = &dhcpClient{link: link, hostname: r.Hostname, fromSwitch: setup.Dhcp == "switch", held: held, afterLease: setRoutes}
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

func ReplaceRoutes(link netlink.Link, before, wanted []Route, protocol netlink.RouteProtocol) error {
	kernelRoute := func(route Route) *netlink.Route {
		_, to, _ := net.ParseCIDR(route.To)
		made := &netlink.Route{LinkIndex: link.Attrs().Index, Dst: to, Gw: net.ParseIP(route.Via), Protocol: protocol}
		if made.Gw.IsUnspecified() {
			made.Gw, made.Scope = nil, netlink.SCOPE_LINK
		}
		return made
	}
	for _, route := range before {
		if !slices.Contains(wanted, route) {
			netlink.RouteDel(kernelRoute(route))
		}
	}
	var problems []error
	for _, route := range wanted {
		// One that exists is either this very route or the machine's own choice.
		if err := netlink.RouteAdd(kernelRoute(route)); err != nil && !errors.Is(err, syscall.EEXIST) {
			problems = append(problems, fmt.Errorf("route to %s via %s: %w", route.To, route.Via, err))
		}
	}
	return errors.Join(problems...)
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
