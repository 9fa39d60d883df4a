package labswitch

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"

	"labrig/agent/guard"
	"labrig/agent/network"
	"labrig/agent/processes"
	"labrig/agent/protocol"
)

const (
	uplinkName = "uplink"
	// As in images/switch/outside-dns.conf.
	outsideDnsPort = 5353
	natStartTime   = 20 * time.Second
)

type uplinkRequest struct {
	Socket, Address, Gateway, NameServer string
	Mtu                                  int
}

func (s *labSwitch) connectUplink(c *protocol.Channel, r uplinkRequest) error {
	// The rules come first, so that no packet ever finds the way out unguarded.
	if _, err := processes.RunTool(c.Context(), s.egressRules(), "nft", "-f", "-"); err != nil {
		return err
	}
	nat, err := net.Dial("unixpacket", r.Socket)
	for deadline := time.Now().Add(natStartTime); err != nil && time.Now().Before(deadline) && c.Context().Err() == nil; {
		time.Sleep(5 * time.Millisecond)
		nat, err = net.Dial("unixpacket", r.Socket)
	}
	if err != nil {
		return fmt.Errorf("the NAT does not answer: %w", err)
	}
	tap, err := network.OpenTap(uplinkName)
	if err != nil {
		return err
	}
	link, err := netlink.LinkByName(uplinkName)
	if err != nil {
		return err
	}
	network.WithoutLinkLocal(link)
	err = errors.Join(
		netlink.LinkSetMTU(link, r.Mtu),
		network.AddAddress(link, r.Address),
		netlink.LinkSetUp(link),
		network.ReplaceRoutes(link, nil, []network.Route{{To: "0.0.0.0/0", Via: r.Gateway}}, syscall.RTPROT_STATIC),
	)
	if err != nil {
		return err
	}
	guard.Go(func() { carryFrames(tap, nat) })
	guard.Go(func() { carryFrames(nat, tap) })
	_, err = processes.RunTool(c.Context(), "", "dnsmasq", "--conf-file=/etc/labrig/outside-dns.conf", "--server="+r.NameServer)
	return err
}

// A frame that cannot be written is lost, as on a wire.
func carryFrames(to io.Writer, from io.Reader) {
	buffer := make([]byte, maxFrameBytes)
	for {
		size, err := from.Read(buffer)
		if err != nil {
			return
		}
		to.Write(buffer[:size])
	}
}

// The switch forwards from an egress network to the outside and back, and never from one network to another.
func (s *labSwitch) egressRules() string {
	var subnets, forward, redirect, input []string
	for _, bridge := range s.bridges {
		name := bridge.link.Attrs().Name
		// Where the kernel filters bridged packets too, they pass this chain.
		forward = append(forward, fmt.Sprintf("iifname %[1]q oifname %[1]q accept", name))
		subnet := bridge.Subnets[0]
		if !strings.Contains(subnet, ":") {
			subnets = append(subnets, subnet)
		}
		if bridge.Egress {
			own, _, _ := strings.Cut(bridge.Addresses[0], "/")
			forward = append(forward, fmt.Sprintf("iifname %q oifname %q ip saddr %s ip daddr != $lab accept", name, uplinkName, subnet))
			redirect = append(redirect, fmt.Sprintf("iifname %q ip daddr %s meta l4proto { tcp, udp } th dport 53 dnat ip to %[2]s:%d", name, own, outsideDnsPort))
			input = append(input, fmt.Sprintf("iifname %q accept", name))
		}
	}
	lines := func(rules []string) string { return strings.Join(rules, "\n") }
	return fmt.Sprintf(`define lab = { %[1]s }
table inet egress {
	chain forward {
		type filter hook forward priority filter; policy drop
		iifname %[2]q ct state established,related accept
		%[3]s
	}
	chain input {
		type filter hook input priority filter
		%[4]s
		meta l4proto { tcp, udp } th dport %[5]d drop
	}
	chain prerouting {
		type nat hook prerouting priority dstnat
		%[6]s
	}
	chain postrouting { type nat hook postrouting priority srcnat; oifname %[2]q masquerade; }
}
`, strings.Join(subnets, ", "), uplinkName, lines(forward), lines(input), outsideDnsPort, lines(redirect))
}
