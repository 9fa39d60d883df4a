package network

import (
	"context"
	"fmt"
	"net"
	"slices"
	"syscall"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/vishvananda/netlink"

	"labrig/agent/guard"
	"labrig/agent/processes"
)

const (
	// A link that has just come up may drop the first packet, so the second follows at once.
	firstResend   = 10 * time.Millisecond
	slowestResend = time.Second
	// How long a server may take to confirm an address before the client starts again from DISCOVER.
	confirmTime = 3 * time.Second
)

type lease struct {
	address  *net.IPNet
	routes   []Route
	duration time.Duration
}

// Keeps one interface supplied with a lease.
type dhcpClient struct {
	link       netlink.Link
	hostname   string
	fromSwitch bool
	noRoutes   bool
	held       *lease
	afterLease func() error

	cancel  context.CancelFunc
	stopped chan struct{}
	// Gets the outcome of the first lease.
	first chan error
}

func (client *dhcpClient) start(rediscover bool) {
	ctx, cancel := context.WithCancel(context.Background())
	client.cancel, client.stopped, client.first = cancel, make(chan struct{}), make(chan error, 1)
	guard.Go(func() {
		defer close(client.stopped)
		var err error
		if panicked := guard.Call(func() { err = client.takeLease(ctx, rediscover) }); panicked != nil {
			err = fmt.Errorf("the DHCP client failed: %w", panicked)
		}
		client.first <- err
		for err == nil {
			select {
			case <-ctx.Done():
				return
			case <-time.After(max(client.held.duration/2, time.Second)):
				err = client.takeLease(ctx, false)
			}
		}
		if !client.fromSwitch && ctx.Err() == nil {
			fmt.Fprintf(processes.MachineLog, "labrig: DHCP on %s: %v\n", client.link.Attrs().Name, err)
		}
	})
}

// Gives the lease that the interface is left with, if any.
func (client *dhcpClient) stop() *lease {
	client.cancel()
	<-client.stopped
	return client.held
}

func (client *dhcpClient) awaitLease(ctx context.Context) error {
	select {
	case err := <-client.first:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (client *dhcpClient) takeLease(ctx context.Context, rediscover bool) error {
	socket, err := openDhcpSocket(client.link)
	if err != nil {
		return err
	}
	// Closing a packet socket waits for the kernel's readers, which takes longer than the whole exchange.
	defer func() { guard.Go(func() { socket.file.Close() }) }()
	defer guard.AfterFunc(ctx, func() { socket.file.SetReadDeadline(time.Now()) })()

	var ack *dhcpv4.DHCPv4
	if client.held != nil && !rediscover {
		ack = client.request(ctx, socket, client.held.address.IP)
	}
	for ack == nil && ctx.Err() == nil {
		offer := client.exchange(ctx, socket, client.message(dhcpv4.MessageTypeDiscover), dhcpv4.MessageTypeOffer)
		if offer != nil {
			server := dhcpv4.WithOption(dhcpv4.OptServerIdentifier(offer.ServerIdentifier()))
			ack = client.request(ctx, socket, offer.YourIPAddr, server, dhcpv4.WithTransactionID(offer.TransactionID))
		}
		if offer != nil && ack == nil {
			// A server that offers what it then refuses would otherwise be asked in a tight loop.
			time.Sleep(firstResend * 10)
		}
	}
	if client.yieldToOwnAddress(); ctx.Err() != nil {
		return ctx.Err()
	}
	return client.apply(ack)
}

func (client *dhcpClient) message(kind dhcpv4.MessageType, more ...dhcpv4.Modifier) *dhcpv4.DHCPv4 {
	message, _ := dhcpv4.New(append([]dhcpv4.Modifier{
		dhcpv4.WithHwAddr(client.link.Attrs().HardwareAddr),
		dhcpv4.WithMessageType(kind),
		dhcpv4.WithOption(dhcpv4.OptHostName(client.hostname)),
		dhcpv4.WithOption(dhcpv4.OptMaxMessageSize(1500)),
		dhcpv4.WithRequestedOptions(dhcpv4.OptionSubnetMask, dhcpv4.OptionClasslessStaticRoute, dhcpv4.OptionRouter,
			dhcpv4.OptionDomainNameServer, dhcpv4.OptionDomainName),
	}, more...)...)
	return message
}

// Gives the acknowledgement, or nil after a refusal or silence.
func (client *dhcpClient) request(ctx context.Context, socket *dhcpSocket, ip net.IP, more ...dhcpv4.Modifier) *dhcpv4.DHCPv4 {
	ctx, cancel := context.WithTimeout(ctx, confirmTime)
	defer cancel()
	message := client.message(dhcpv4.MessageTypeRequest, append(more, dhcpv4.WithOption(dhcpv4.OptRequestedIPAddress(ip)))...)
	reply := client.exchange(ctx, socket, message, dhcpv4.MessageTypeAck, dhcpv4.MessageTypeNak)
	if reply == nil || reply.MessageType() == dhcpv4.MessageTypeNak {
		return nil
	}
	return reply
}

// Sends a message again and again until it is answered; nil once the context ends.
func (client *dhcpClient) exchange(ctx context.Context, socket *dhcpSocket, message *dhcpv4.DHCPv4, answers ...dhcpv4.MessageType) *dhcpv4.DHCPv4 {
	for wait := firstResend; ; wait = min(wait*2, slowestResend) {
		client.yieldToOwnAddress()
		socket.file.SetReadDeadline(time.Now().Add(wait))
		if ctx.Err() != nil {
			return nil
		}
		socket.broadcast(message.ToBytes())
		for reply := socket.receive(); reply != nil; reply = socket.receive() {
			if reply.TransactionID == message.TransactionID && slices.Contains(answers, reply.MessageType()) {
				return reply
			}
		}
	}
}

// On a network that the switch does not serve, the client ends once the machine has found itself an address.
func (client *dhcpClient) yieldToOwnAddress() {
	if client.fromSwitch {
		return
	}
	addresses, _ := listAddresses(netlink.FAMILY_V4)
	for _, address := range addresses {
		if address.LinkIndex == client.link.Attrs().Index && (client.held == nil || !address.IP.Equal(client.held.address.IP)) {
			client.cancel()
		}
	}
}

func (client *dhcpClient) apply(ack *dhcpv4.DHCPv4) error {
	granted := leaseOf(ack)
	if client.noRoutes {
		granted.routes = nil
	}
	var routesBefore []Route
	if held := client.held; held != nil && held.address.String() == granted.address.String() {
		routesBefore = held.routes
	} else if held != nil {
		held.remove(client.link)
	}
	seconds := int(granted.duration / time.Second)
	address := &netlink.Addr{IPNet: granted.address, ValidLft: seconds, PreferedLft: seconds}
	if err := netlink.AddrReplace(client.link, withBroadcast(address)); err != nil {
		return fmt.Errorf("leased address %s: %w", granted.address, err)
	}
	client.held = granted
	if err := ReplaceRoutes(client.link, routesBefore, granted.routes, syscall.RTPROT_DHCP); err != nil {
		return err
	}
	if err := client.afterLease(); err != nil || client.fromSwitch {
		return err
	}
	return nameFiles.offer(ack.DNS(), ack.DomainName())
}

func leaseOf(ack *dhcpv4.DHCPv4) *lease {
	granted := &lease{
		address:  &net.IPNet{IP: ack.YourIPAddr.To4(), Mask: ack.SubnetMask()},
		duration: ack.IPAddressLeaseTime(time.Hour),
	}
	if granted.address.Mask == nil {
		granted.address.Mask = granted.address.IP.DefaultMask()
	}
	for _, route := range ack.ClasslessStaticRoute() {
		granted.routes = append(granted.routes, Route{route.Dest.String(), route.Router.String()})
	}
	if routers := ack.Router(); len(routers) > 0 && granted.routes == nil {
		granted.routes = []Route{{"0.0.0.0/0", routers[0].String()}}
	}
	return granted
}

func (held *lease) remove(link netlink.Link) {
	ReplaceRoutes(link, held.routes, nil, syscall.RTPROT_DHCP)
	netlink.AddrDel(link, &netlink.Addr{IPNet: held.address})
}
