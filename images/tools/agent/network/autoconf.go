package network

import (
	"context"
	"errors"
	"fmt"
	"net"
	"syscall"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv6"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"labrig/agent/guard"
)

// Gets an interface its IPv6 address from the switch, by SLAAC or DHCPv6. The switch's addresses never expire.
type autoconfClient struct {
	cancel context.CancelFunc
	// Closed once `err` is set.
	done chan struct{}
	err  error
}

func startAutoconf(link netlink.Link, setup interfaceSetup, afterAddress func() error) *autoconfClient {
	ctx, cancel := context.WithCancel(context.Background())
	client := &autoconfClient{cancel, make(chan struct{}), errors.New("the IPv6 client failed")}
	guard.Go(func() {
		defer close(client.done)
		err := takeIpv6Address(ctx, link, setup.Autoconf)
		if err == nil {
			err = afterAddress()
		}
		client.err = err
	})
	return client
}

func (client *autoconfClient) stop() {
	client.cancel()
	<-client.done
}

func (client *autoconfClient) awaitLease(ctx context.Context) error {
	select {
	case <-client.done:
		return client.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// A machine of the lab may send advertisements or serve DHCPv6 too, so only the switch's MAC is listened to.
type autoconfSetup struct{ Method, ServerMac string }

func takeIpv6Address(ctx context.Context, link netlink.Link, setup *autoconfSetup) error {
	socket, err := OpenIpv6Socket(link)
	if err != nil {
		return err
	}
	defer guard.Go(func() { socket.File.Close() })
	defer guard.AfterFunc(ctx, func() { socket.File.SetReadDeadline(time.Now()) })()
	exchange := func(question Ipv6Packet, isAnswer func(Ipv6Packet) bool) error {
		for wait := firstResend; ; wait = min(wait*2, slowestResend) {
			socket.File.SetReadDeadline(time.Now().Add(wait))
			if ctx.Err() != nil {
				return ctx.Err()
			}
			socket.Send(question)
			for packet, err := socket.Receive(); err == nil; packet, err = socket.Receive() {
				if packet.Mac.String() == setup.ServerMac && isAnswer(packet) {
					return nil
				}
			}
		}
	}

	var address *net.IPNet
	solicitation := Ipv6Packet{Ip: net.IPv6linklocalallrouters, Payload: []byte{RouterSolicitation, 0, 0, 0, 0, 0, 0, 0}}
	err = exchange(solicitation, func(packet Ipv6Packet) bool {
		address = advertisedPrefix(packet)
		return address != nil
	})
	if err != nil {
		return err
	}
	if mac := link.Attrs().HardwareAddr; setup.Method == "slaac" {
		address.IP = Eui64(address.IP, mac)
	} else if address.IP, err = leaseIpv6(mac, exchange); err != nil {
		return err
	}
	// With SLAAC the kernel has usually been quicker, unless the machine has told it to ignore advertisements.
	if err := netlink.AddrAdd(link, &netlink.Addr{IPNet: address, Flags: unix.IFA_F_NODAD}); err != nil && !errors.Is(err, syscall.EEXIST) {
		return fmt.Errorf("address %s: %w", address, err)
	}
	return nil
}

func advertisedPrefix(packet Ipv6Packet) *net.IPNet {
	const headerBytes, optionUnit, prefixOptionBytes = 16, 8, 32
	if !packet.IsIcmp(RouterAdvertisement) {
		return nil
	}
	for options := packet.Payload[min(headerBytes, len(packet.Payload)):]; len(options) >= prefixOptionBytes && options[1] > 0; {
		if options[0] == PrefixOption && options[2] <= 128 {
			return &net.IPNet{IP: options[16:32], Mask: net.CIDRMask(int(options[2]), 128)}
		}
		options = options[min(int(options[1])*optionUnit, len(options)):]
	}
	return nil
}

func leaseIpv6(mac net.HardwareAddr, exchange func(Ipv6Packet, func(Ipv6Packet) bool) error) (leased net.IP, err error) {
	ask := func(question *dhcpv6.Message, kind dhcpv6.MessageType) (answer *dhcpv6.Message, err error) {
		sent := Ipv6Packet{Ip: dhcpv6.AllDHCPRelayAgentsAndServers, Port: dhcpv6.DefaultServerPort, Payload: question.ToBytes()}
		err = exchange(sent, func(packet Ipv6Packet) bool {
			answer, _ = dhcpv6.MessageFromBytes(packet.Payload)
			return packet.Port == dhcpv6.DefaultClientPort && answer != nil && answer.TransactionID == question.TransactionID && answer.MessageType == kind
		})
		return answer, err
	}
	// Each message is made from the one before.
	message, err := dhcpv6.NewSolicit(mac)
	if err == nil {
		message, err = ask(message, dhcpv6.MessageTypeAdvertise)
	}
	if err == nil {
		message, err = dhcpv6.NewRequestFromAdvertise(message)
	}
	if err == nil {
		message, err = ask(message, dhcpv6.MessageTypeReply)
	}
	if err != nil {
		return nil, err
	}
	if lease := message.Options.OneIANA(); lease != nil && lease.Options.OneAddress() != nil {
		return lease.Options.OneAddress().IPv6Addr, nil
	}
	return nil, fmt.Errorf("the switch has no IPv6 address for the MAC %s", mac)
}
