package labswitch

import (
	"encoding/binary"
	"math"
	"net"
	"slices"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv6"
	"github.com/insomniacslk/dhcp/iana"

	"labrig/agent/guard"
	"labrig/agent/network"
)

// Router advertisements and DHCPv6 for one network. dnsmasq would tie an address to the identity of the first client
// that asks, and then refuse it to the machine's own client, or to the next test's. Here it belongs to the MAC.
type ipv6Service struct {
	// "slaac" or "dhcp".
	Method     string
	Subnet     string
	NameServer net.IP
	// By MAC.
	Leases map[string]net.IP
}

const (
	advertisementInterval = 30 * time.Second
	forEver               = math.MaxUint32
)

func (service *ipv6Service) start(bridge *switchBridge) error {
	_, subnet, err := net.ParseCIDR(service.Subnet)
	if err != nil {
		return err
	}
	socket, err := network.OpenIpv6Socket(bridge.link)
	if err != nil {
		return err
	}
	advertisement := network.Ipv6Packet{Ip: net.IPv6linklocalallnodes, Payload: service.advertisement(subnet, bridge.Mtu)}
	own := dhcpv6.Duid{Type: dhcpv6.DUID_LL, HwType: iana.HWTypeEthernet, LinkLayerAddr: bridge.link.Attrs().HardwareAddr}
	serve := func(packet network.Ipv6Packet) {
		if packet.IsIcmp(network.RouterSolicitation) {
			socket.Send(network.Ipv6Packet{Mac: packet.Mac, Ip: advertisement.Ip, Payload: advertisement.Payload})
		} else if answer := service.answer(packet, own); answer != nil {
			socket.Send(network.Ipv6Packet{Mac: packet.Mac, Ip: packet.Ip, Port: dhcpv6.DefaultClientPort, Payload: answer.ToBytes()})
		}
	}
	guard.Go(func() {
		for packet, err := socket.Receive(); err == nil; packet, err = socket.Receive() {
			guard.Call(func() { serve(packet) })
		}
	})
	guard.Go(func() {
		for range time.Tick(advertisementInterval) {
			socket.Send(advertisement)
		}
	})
	return nil
}

// Its router lifetime is 0, since the switch forwards no IPv6 and must be nobody's default route.
func (service *ipv6Service) advertisement(subnet *net.IPNet, mtu int) []byte {
	const managed, otherSettings, onLink, autonomous, mtuOption, dnsOption = 0x80, 0x40, 0x80, 0x40, 5, 25
	flags, prefixFlags := byte(otherSettings), byte(onLink|autonomous)
	if service.Method == "dhcp" {
		flags, prefixFlags = managed|otherSettings, onLink
	}
	length, _ := subnet.Mask.Size()
	word := func(value uint32) []byte { return binary.BigEndian.AppendUint32(nil, value) }
	// An option starts with its type, and its length in units of eight bytes.
	return slices.Concat(
		[]byte{network.RouterAdvertisement, 0, 0, 0, 0, flags, 0, 0}, word(0), word(0),
		[]byte{network.PrefixOption, 4, byte(length), prefixFlags}, word(forEver), word(forEver), word(0), subnet.IP,
		[]byte{mtuOption, 1, 0, 0}, word(uint32(mtu)),
		[]byte{dnsOption, 3, 0, 0}, word(forEver), service.NameServer,
	)
}

// Nil for what is not a question to this server.
func (service *ipv6Service) answer(packet network.Ipv6Packet, own dhcpv6.Duid) *dhcpv6.Message {
	question, err := dhcpv6.MessageFromBytes(packet.Payload)
	if err != nil || packet.Port != dhcpv6.DefaultServerPort {
		return nil
	}
	if server := question.Options.ServerID(); server != nil && !server.Equal(own) {
		return nil
	}
	answer := &dhcpv6.Message{MessageType: dhcpv6.MessageTypeReply, TransactionID: question.TransactionID}
	answer.AddOption(dhcpv6.OptServerID(own))
	answer.AddOption(dhcpv6.OptDNS(service.NameServer))
	if client := question.GetOneOption(dhcpv6.OptionClientID); client != nil {
		answer.AddOption(client)
	}
	if question.MessageType == dhcpv6.MessageTypeInformationRequest {
		return answer
	}
	address, asked := service.Leases[packet.Mac.String()], question.Options.OneIANA()
	if address == nil || asked == nil {
		return nil
	}
	switch question.MessageType {
	case dhcpv6.MessageTypeSolicit:
		if question.GetOneOption(dhcpv6.OptionRapidCommit) != nil {
			dhcpv6.WithRapidCommit(answer)
		} else {
			answer.MessageType = dhcpv6.MessageTypeAdvertise
		}
		fallthrough
	case dhcpv6.MessageTypeRequest, dhcpv6.MessageTypeRenew, dhcpv6.MessageTypeRebind:
		const lifetime = forEver * time.Second
		lease := &dhcpv6.OptIANA{IaId: asked.IaId, T1: lifetime, T2: lifetime}
		lease.Options.Add(&dhcpv6.OptIAAddress{IPv6Addr: address, PreferredLifetime: lifetime, ValidLifetime: lifetime})
		answer.AddOption(lease)
	case dhcpv6.MessageTypeConfirm, dhcpv6.MessageTypeRelease, dhcpv6.MessageTypeDecline:
		status := iana.StatusSuccess
		if held := asked.Options.OneAddress(); question.MessageType == dhcpv6.MessageTypeConfirm && held != nil && !held.IPv6Addr.Equal(address) {
			status = iana.StatusNotOnLink
		}
		answer.AddOption(&dhcpv6.OptStatusCode{StatusCode: status})
	default:
		return nil
	}
	return answer
}
