package labswitch

import (
	"bytes"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv6"
	"github.com/insomniacslk/dhcp/iana"

	"labrig/agent/agenttest"
	"labrig/agent/network"
)

func TestJitterSpreadsTheDelayBothWays(t *testing.T) {
	delay, jitter := 40.0, 30.0
	settings := impairment{DelayMs: &delay, JitterMs: &jitter}
	agenttest.Equal(t, settings.delay(0), 10*time.Millisecond)
	agenttest.Equal(t, settings.delay(1), 70*time.Millisecond)
}

// Any machine of a lab can send these.
func FuzzFrames(f *testing.F) {
	macs, tag, blocked := make([]byte, etherTypeAt), []byte{0x81, 0, 0, 10}, net.IP{10, 0, 0, 2}
	ip := slices.Concat(macs, tag, []byte{8, 0}, make([]byte, 16), blocked)
	arp := slices.Concat(macs, tag, []byte{8, 6}, make([]byte, 28))
	cut := &cableCut{toIps: []net.IP{blocked.To16()}}
	agenttest.Equal(f, []bool{cut.drops(ip), findsNeighbour(ip), cut.drops(arp), findsNeighbour(arp)}, []bool{true, false, false, true})
	agenttest.Seed(f, ip, arp, slices.Concat(macs, []byte{0x86, 0xdd}, make([]byte, 48)))
	f.Fuzz(func(t *testing.T, frame []byte) {
		if findsNeighbour(frame); cut.drops(frame) && !bytes.Contains(frame, blocked) {
			t.Fatal("dropped a frame for another address")
		}
	})
}

var (
	clientMac = net.HardwareAddr{2, 0, 0, 0, 0, 1}
	serverId  = dhcpv6.Duid{Type: dhcpv6.DUID_LL, HwType: iana.HWTypeEthernet, LinkLayerAddr: net.HardwareAddr{2, 0, 0, 0, 0, 2}}
	service   = &ipv6Service{NameServer: net.ParseIP("fd01::fffe"), Leases: map[string]net.IP{clientMac.String(): net.ParseIP("fd01::b")}}
)

func ask(from net.HardwareAddr, question []byte) *dhcpv6.Message {
	return service.answer(network.Ipv6Packet{Mac: from, Port: dhcpv6.DefaultServerPort, Payload: question}, serverId)
}

func TestAnAddressBelongsToAMacWhateverItsClientCallsItself(t *testing.T) {
	for _, identity := range []net.HardwareAddr{clientMac, {2, 9, 9, 9, 9, 9}} {
		solicit, _ := dhcpv6.NewSolicit(identity)
		request, _ := dhcpv6.NewRequestFromAdvertise(ask(clientMac, solicit.ToBytes()))
		agenttest.Equal(t, ask(clientMac, request.ToBytes()).Options.OneIANA().Options.OneAddress().IPv6Addr.String(), "fd01::b")
		agenttest.Equal(t, ask(serverId.LinkLayerAddr, solicit.ToBytes()), nil)
		dhcpv6.WithServerID(dhcpv6.Duid{Type: dhcpv6.DUID_LL, LinkLayerAddr: identity})(request)
		agenttest.Equal(t, ask(clientMac, request.ToBytes()), nil)
	}
}

func FuzzDhcpv6(f *testing.F) {
	identity := dhcpv6.WithClientID(dhcpv6.Duid{Type: dhcpv6.DUID_LL, LinkLayerAddr: clientMac})
	solicit, _ := dhcpv6.NewSolicit(clientMac, identity, dhcpv6.WithRapidCommit, dhcpv6.WithIANA(dhcpv6.OptIAAddress{IPv6Addr: net.IPv6loopback}))
	solicit.TransactionID = dhcpv6.TransactionID{1, 2, 3}
	confirm := append([]byte{byte(dhcpv6.MessageTypeConfirm)}, solicit.ToBytes()[1:]...)
	agenttest.Equal(f, ask(clientMac, confirm).Options.Status().StatusCode, iana.StatusNotOnLink)
	agenttest.Seed(f, solicit.ToBytes(), confirm)
	f.Fuzz(func(t *testing.T, question []byte) {
		if answer := ask(clientMac, question); answer != nil && !bytes.Equal(answer.ToBytes()[1:4], question[1:4]) {
			t.Fatal("the answer is to another question")
		}
	})
}
