package labswitch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"

	"labrig/agent/network"
	"labrig/agent/processes"
	"labrig/agent/protocol"
)

type fault struct {
	// "partition", "link", "impair" or "dhcp".
	Kind    string   `json:"kind"`
	From    []string `json:"from,omitempty"`
	To      []string `json:"to,omitempty"`
	FromIps []net.IP `json:"fromIps,omitempty"`
	ToIps   []net.IP `json:"toIps,omitempty"`
	OneWay  bool     `json:"oneWay,omitempty"`
	Machine string   `json:"machine,omitempty"`
	Network string   `json:"network,omitempty"`
	// In place of a network: the end of a link, and the other end.
	Interface string   `json:"interface,omitempty"`
	Peer      endpoint `json:"peer,omitzero"`
	impairment
	owner string
}

type addFaultsRequest struct {
	Faults []fault
	Owner  string
}

type healRequest struct {
	Machines                        []string
	Kind, Network, Interface, Owner string
}

func (s *labSwitch) addFaults(_ *protocol.Channel, r addFaultsRequest) error {
	for i := range r.Faults {
		r.Faults[i].owner = r.Owner
	}
	kept := slices.DeleteFunc(slices.Clone(s.faults), func(old fault) bool { return slices.ContainsFunc(r.Faults, old.sameTarget) })
	return s.setFaults(append(kept, r.Faults...))
}

func (s *labSwitch) removeFaults(_ *protocol.Channel, r healRequest) error {
	return s.setFaults(slices.DeleteFunc(slices.Clone(s.faults), r.matches))
}

func Faults(c *protocol.Channel, r struct{ Follow bool }) (any, error) {
	for {
		theSwitch.mutex.Lock()
		faults, changed := append([]fault{}, theSwitch.faults...), theSwitch.faultsChanged
		theSwitch.mutex.Unlock()
		if !r.Follow {
			return faults, nil
		}
		c.Send(map[string]any{"faults": faults})
		select {
		case <-changed:
		case <-c.Context().Done():
			return nil, c.Context().Err()
		}
	}
}

func (f fault) endpoint() endpoint { return endpoint{f.Machine, f.Interface} }

func (f fault) sameTarget(other fault) bool {
	return f.Kind == other.Kind && f.endpoint() == other.endpoint() && f.Network == other.Network &&
		f.OneWay == other.OneWay && slices.Equal(f.From, other.From) && slices.Equal(f.To, other.To)
}

func (r healRequest) matches(f fault) bool {
	involved := func(machine string) bool {
		if r.Interface != "" {
			return endpoint{machine, r.Interface} == f.endpoint() || endpoint{machine, r.Interface} == f.Peer
		}
		// Bringing up all of one machine's links leaves those that were taken down at their other end.
		return machine == f.Machine || r.Kind == "" && machine == f.Peer.Machine || slices.Contains(f.From, machine) || slices.Contains(f.To, machine)
	}
	return (r.Kind == "" || r.Kind == f.Kind) && (r.Network == "" || r.Network == f.Network) &&
		(r.Owner == "" || r.Owner == f.owner) && (r.Machines == nil || slices.ContainsFunc(r.Machines, involved))
}

// Faults that cannot be put in force are not kept, so the list always tells the truth.
func (s *labSwitch) setFaults(faults []fault) error {
	if len(faults) == 0 && len(s.faults) == 0 {
		return nil
	}
	before := s.faults
	s.faults = faults
	if err := s.enforce(); err != nil {
		s.faults = before
		s.enforce()
		return err
	}
	close(s.faultsChanged)
	s.faultsChanged = make(chan struct{})
	return nil
}

func (s *labSwitch) faultOn(port *switchPort, kind string) *fault {
	for i, f := range s.faults {
		if f.Kind == kind && f.Machine == port.Machine && f.Network == port.network() && (port.cable == nil || f.Interface == port.Interface) {
			return &s.faults[i]
		}
	}
	return nil
}

// Makes the ports and the rules match the faults. Also called for a new port, so a fault outlasts a reboot.
func (s *labSwitch) enforce() error {
	for port := range s.eachPort {
		settings := &lineSettings{cut: s.cutOf(port)}
		impaired := s.faultOn(port, "impair")
		if impaired != nil {
			settings.impairment = impaired.impairment
		}
		if impaired == nil && settings.cut == nil {
			port.closeLine(true)
		} else if port.line != nil {
			port.line.settings.Store(settings)
		} else if err := port.openLine(s.newName(slowLinePrefix), settings); err != nil {
			return err
		}
	}
	if rules := s.faultRules(); rules != s.rules {
		// Declaring the table first lets it be deleted whether or not it exists, all in one transaction.
		script := "table bridge faults\ndelete table bridge faults\n" + rules
		if _, err := processes.RunTool(context.Background(), script, "nft", "-f", "-"); err != nil {
			return fmt.Errorf("faults need nftables with its bridge family in the engine's kernel: %w", err)
		}
		s.rules = rules
	}
	for port := range s.eachPort {
		up := s.faultOn(port, "link") == nil && !s.farEndIsDown(port)
		if err := errors.Join(s.wire(port), port.divert(), port.setUp(up)); err != nil && s.isThere(port) {
			return fmt.Errorf("the port for %s of %s: %w", port.Interface, port.Machine, err)
		}
	}
	return nil
}

// The port of a machine that has died is gone, and so cannot be the other end of a link either.
func (s *labSwitch) isThere(port *switchPort) bool {
	for _, end := range []*switchPort{port, cmp.Or(s.peerOf(port), port)} {
		if _, err := netlink.LinkByIndex(end.link.Attrs().Index); err != nil {
			return false
		}
	}
	return true
}

func (port *switchPort) setUp(up bool) error {
	if up == port.up {
		return nil
	}
	port.up = up
	if !up {
		// A port that is down cannot tell what its machine does.
		if port.cable != nil {
			port.cable.shutDown = false
		}
		return netlink.LinkSetDown(port.link)
	}
	if err := netlink.LinkSetUp(port.link); err != nil {
		return err
	}
	// Asking about a link makes the kernel act on its new carrier now, instead of in the background.
	_, err := netlink.LinkByIndex(port.link.Attrs().Index)
	return err
}

func (s *labSwitch) faultRules() string {
	var loops, cuts, inputs []string
	for port := range s.eachPort {
		if port.line != nil && port.bridge != nil {
			loops = append(loops, fmt.Sprintf("iifname %q oifname %q drop", port.line.link.Attrs().Name, port.link.Attrs().Name))
		}
	}
	slices.Sort(loops)
	for _, f := range s.faults {
		if f.Kind == "dhcp" {
			inputs = append(inputs, fmt.Sprintf("udp dport 67 ip id != %d drop", network.DhcpPacketId))
		}
		if f.Kind == "partition" {
			cuts = append(cuts, s.cut(f.From, f.To, f.FromIps, f.ToIps)...)
			if !f.OneWay {
				cuts = append(cuts, s.cut(f.To, f.From, f.ToIps, f.FromIps)...)
			}
		}
	}
	if len(loops)+len(cuts)+len(inputs) == 0 {
		return ""
	}
	// A slow line only ever feeds the bridge. ARP and neighbour discovery cross a partition, since the direction that
	// a one-way partition leaves open needs them both ways, and so that traffic flows the moment that it heals.
	return fmt.Sprintf(`table bridge faults {
	chain output { type filter hook output priority 0; oifname "%[1]s*" drop; }
	chain input { type filter hook input priority 0; %[4]s; }
	chain forward {
		type filter hook forward priority 0
		oifname "%[1]s*" drop
		%[2]s
		ether type arp accept
		icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept
		%[3]s
	}
}
`, slowLinePrefix, strings.Join(loops, "\n"), strings.Join(cuts, "\n"), strings.Join(inputs, "; "))
}

// Ports tell machines apart on one network, and addresses do across a router, on whichever side it does not rewrite.
func (s *labSwitch) cut(from, to []string, fromIps, toIps []net.IP) (rules []string) {
	drop := func(first string, these []string, second string, those []string) {
		if len(these) > 0 && len(those) > 0 {
			rules = append(rules, fmt.Sprintf("%s { %s } %s { %s } drop", first, strings.Join(these, ", "), second, strings.Join(those, ", ")))
		}
	}
	sources, targets := s.linkNames(from), s.linkNames(to)
	drop("iifname", sources, "oifname", targets)
	for _, family := range []string{"ip", "ip6"} {
		drop("iifname", sources, family+" daddr", addressesIn(family, toIps))
		drop("oifname", targets, family+" saddr", addressesIn(family, fromIps))
	}
	return rules
}

func (s *labSwitch) linkNames(machines []string) (quoted []string) {
	for _, machine := range machines {
		for _, port := range s.ports[machine] {
			quoted = append(quoted, fmt.Sprintf("%q", port.link.Attrs().Name))
			if port.line != nil {
				quoted = append(quoted, fmt.Sprintf("%q", port.line.link.Attrs().Name))
			}
		}
	}
	return quoted
}

func addressesIn(family string, ips []net.IP) (texts []string) {
	for _, ip := range ips {
		if (ip.To4() != nil) == (family == "ip") {
			texts = append(texts, ip.String())
		}
	}
	return texts
}
