package network

import (
	"encoding/binary"
	"net"
	"slices"
	"testing"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"labrig/agent/agenttest"
)

func TestAPacketWithItsChecksumSumsToZero(t *testing.T) {
	for _, packet := range [][]byte{{8, 0, 0, 0, 0xff, 0xff, 0xff, 0xfe}, {8, 0, 0, 0, 1, 2, 3}} {
		binary.BigEndian.PutUint16(packet[2:], internetChecksum(packet))
		agenttest.Equal(t, internetChecksum(packet), 0)
	}
}

// Any machine of a lab can send these.
func FuzzIcmp(f *testing.F) {
	request := []byte{8, 0, 0, 0, 0, 7, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0}
	reply := append([]byte{0}, request[1:]...)
	refusal := slices.Concat([]byte{3, 0, 0, 0, 0, 0, 0, 0, 0x45}, make([]byte, 19), request)
	p, router := &pinger{id: 7}, &net.IPAddr{IP: net.IPv4(10, 0, 0, 1)}
	news, _ := p.interpret(icmp4, refusal, router)
	agenttest.Equal(f, news, echoNews{2, echo{Problem: "no route, says 10.0.0.1"}})
	agenttest.Seed(f, reply, refusal, slices.Concat([]byte{1, 3}, make([]byte, 46), request))
	f.Fuzz(func(t *testing.T, packet []byte) {
		for _, family := range []*icmpFamily{icmp4, icmp6} {
			if news, ours := p.interpret(family, packet, router); ours && (news.RttMs == nil) == (news.Problem == "") {
				t.Fatalf("neither a reply nor a refusal: %+v", news)
			}
		}
	})
}

func TestClasslessRoutesOfALeaseReplaceItsRouter(t *testing.T) {
	ack, _ := dhcpv4.New(dhcpv4.WithYourIP(net.IPv4(10, 0, 0, 5)), dhcpv4.WithRouter(net.IPv4(10, 0, 0, 1)))
	agenttest.Equal(t, leaseOf(ack).address.String(), "10.0.0.5/8")
	agenttest.Equal(t, leaseOf(ack).routes, []Route{{To: "0.0.0.0/0", Via: "10.0.0.1"}})
	_, far, _ := net.ParseCIDR("10.9.0.0/16")
	ack.UpdateOption(dhcpv4.OptClasslessStaticRoute(&dhcpv4.Route{Dest: far, Router: net.IPv4(10, 0, 0, 2)}))
	agenttest.Equal(t, leaseOf(ack).routes, []Route{{To: "10.9.0.0/16", Via: "10.0.0.2"}})
}

func TestOnlyLabrigsLinesOfAHostsFileAreReplaced(t *testing.T) {
	merged := mergeHosts("127.0.0.1 localhost\n10.0.0.1 old # labrig\n192.0.2.1 mine", []string{"10.0.0.2 new"})
	agenttest.Equal(t, merged, "127.0.0.1 localhost\n192.0.2.1 mine\n10.0.0.2 new # labrig\n")
}

func TestAMachinesNameIsTakenOffItsLoopback(t *testing.T) {
	hosts := "127.0.0.1 localhost web\n\n127.0.1.1\tweb\n# web\n192.0.2.1 web\n"
	agenttest.Equal(t, withoutLoopbackName(hosts, "web"), "127.0.0.1 localhost\n\n# web\n192.0.2.1 web\n")
}

func FuzzAdvertisement(f *testing.F) {
	prefix := slices.Concat([]byte{PrefixOption, 4, 64}, make([]byte, 13), net.ParseIP("fd01::"))
	payload := slices.Concat([]byte{RouterAdvertisement}, make([]byte, 15), []byte{5, 1, 0, 0, 0, 0, 5, 220}, prefix)
	sent := Ipv6Packet{Ip: net.IPv6linklocalallnodes, Payload: payload}.encode(net.ParseIP("fe80::1"))
	received, _ := decodeIpv6(sent)
	agenttest.Equal(f, advertisedPrefix(received).String(), "fd01::/64")
	agenttest.Seed(f, sent)
	f.Fuzz(func(t *testing.T, bytes []byte) {
		packet, _ := decodeIpv6(bytes)
		if found := advertisedPrefix(packet); found != nil && (len(found.IP) != 16 || len(found.Mask) != 16) {
			t.Fatalf("found %v", found)
		}
	})
}
