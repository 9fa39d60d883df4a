package network

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"syscall"

	"github.com/vishvananda/netlink"

	"labrig/agent/protocol"
)

// Via is 0.0.0.0 for what is reached without a gateway.
type Route struct{ To, Via string }

// The kernel prefers any route with a lower metric. FRR reads the top byte as an administrative distance, and would
// keep a route with a small metric in place of its own; 254 is the worst distance at which it still uses a route.
const routeMetric = 254 << 24

func ReplaceRoutes(link netlink.Link, before, wanted []Route, protocol netlink.RouteProtocol) error {
	kernelRoute := func(route Route) *netlink.Route {
		_, to, _ := net.ParseCIDR(route.To)
		metric := uint32(routeMetric)
		made := &netlink.Route{LinkIndex: link.Attrs().Index, Dst: to, Gw: net.ParseIP(route.Via), Protocol: protocol, Priority: int(metric)}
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
		// One that exists is this very route, or that of another interface's lease.
		if err := netlink.RouteAdd(kernelRoute(route)); err != nil && !errors.Is(err, syscall.EEXIST) {
			problems = append(problems, fmt.Errorf("route to %s via %s: %w", route.To, route.Via, err))
		}
	}
	return errors.Join(problems...)
}

func ofFamily(routes []Route, ipv6 bool) []Route {
	return slices.DeleteFunc(slices.Clone(routes), func(route Route) bool { return strings.Contains(route.To, ":") != ipv6 })
}

type nextHop struct {
	// Of the interface that the packet leaves by.
	Mac string `json:"mac"`
	Via net.IP `json:"via,omitempty"`
}

// NextHops asks the kernel where it would send a packet for each address. Nil stands for nowhere.
func NextHops(_ *protocol.Channel, r struct{ Addresses []net.IP }) (any, error) {
	links, err := consistently(netlink.LinkList)
	if err != nil {
		return nil, err
	}
	macs := map[int]string{}
	for _, link := range links {
		macs[link.Attrs().Index] = link.Attrs().HardwareAddr.String()
	}
	hops := make([]*nextHop, len(r.Addresses))
	for i, address := range r.Addresses {
		if routes, err := netlink.RouteGet(address); err == nil && len(routes) > 0 {
			hops[i] = &nextHop{macs[routes[0].LinkIndex], routes[0].Gw}
			// An IPv4 route may have an IPv6 gateway.
			if via, ok := routes[0].Via.(*netlink.Via); ok {
				hops[i].Via = via.Addr
			}
		}
	}
	return hops, nil
}
