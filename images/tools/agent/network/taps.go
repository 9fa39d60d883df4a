package network

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"labrig/agent/guard"
	"labrig/agent/protocol"
)

const carrierRepeatTime = 500 * time.Millisecond

type tapPair struct {
	// Netdev is QEMU's name for the tap.
	Link, Tap, Netdev string
	Mtu               int
}

type wireTapsRequest struct {
	Pairs []tapPair
	// The path of a QMP socket.
	Monitor string
}

var mirroring sync.Once

func WireTaps(_ *protocol.Channel, r wireTapsRequest) (_ any, err error) {
	for _, pair := range r.Pairs {
		if err := wireTap(pair); err != nil {
			return nil, fmt.Errorf("joining %s to %s: %w", pair.Link, pair.Tap, err)
		}
	}
	mirroring.Do(func() {
		updates := make(chan netlink.LinkUpdate, 64)
		if err = netlink.LinkSubscribe(updates, nil); err == nil {
			guard.Go(func() { mirrorCarriers(r, updates) })
		}
	})
	return nil, err
}

// A tap passes no carrier on, so QEMU is told. Once a link has been down it is told again and again, since a reboot
// or a restore brings a QEMU that has not heard. Until then, nothing is sent.
func mirrorCarriers(r wireTapsRequest, updates <-chan netlink.LinkUpdate) {
	var repeat <-chan time.Time
	for {
		select {
		case update, open := <-updates:
			if !open {
				return
			}
			if update.Type() != "veth" || repeat == nil && HasCarrier(update.Link) {
				continue
			}
		case <-repeat:
		}
		var commands []string
		for _, pair := range r.Pairs {
			link, err := netlink.LinkByName(pair.Link)
			arguments := fmt.Sprintf(`{"name":%q,"up":%t}`, pair.Netdev, err == nil && HasCarrier(link))
			commands = append(commands, `{"execute":"set_link","arguments":`+arguments+"}")
		}
		tellQemu(r.Monitor, commands)
		repeat = time.After(carrierRepeatTime)
	}
}

// Waits its turn at the monitor, and does nothing while the VM is off.
func tellQemu(monitor string, commands []string) {
	socket, err := net.Dial("unix", monitor)
	if err != nil {
		return
	}
	defer socket.Close()
	replies := bufio.NewScanner(socket)
	replies.Scan()
	for _, command := range append([]string{`{"execute":"qmp_capabilities"}`}, commands...) {
		fmt.Fprintln(socket, command)
		for replies.Scan() && strings.Contains(replies.Text(), `"event"`) {
		}
	}
}

// Redirecting, unlike a bridge, passes every frame, and does so from the moment that QEMU opens the tap.
func wireTap(pair tapPair) error {
	link, err := netlink.LinkByName(pair.Link)
	if err != nil {
		return err
	}
	tap, err := netlink.LinkByName(pair.Tap)
	if err != nil {
		file, err := OpenTap(pair.Tap)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := unix.IoctlSetInt(int(file.Fd()), unix.TUNSETPERSIST, 1); err != nil {
			return err
		}
		if tap, err = netlink.LinkByName(pair.Tap); err != nil {
			return err
		}
	}
	for _, ends := range [][2]netlink.Link{{link, tap}, {tap, link}} {
		WithoutLinkLocal(ends[0])
		if err := errors.Join(netlink.LinkSetMTU(ends[0], pair.Mtu), RedirectIngress(ends[0], ends[1]), netlink.LinkSetUp(ends[0])); err != nil {
			return err
		}
	}
	return nil
}

// Makes a tap that lasts until the file is closed. Each read or write is one whole frame.
func OpenTap(name string) (*os.File, error) {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("/dev/net/tun: %w", err)
	}
	request, err := unix.NewIfreq(name)
	if err == nil {
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}
	if err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("making the tap %s: %w", name, err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

func IngressQueue(link netlink.Link) *netlink.Ingress {
	return &netlink.Ingress{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_INGRESS}}
}

// Whatever arrives on `from` is sent out of `to` instead.
func RedirectIngress(from, to netlink.Link) error {
	// An earlier redirect is replaced in one step, since removing its queue would lose frames and take milliseconds.
	const firstFilter = 0x80000800
	err := netlink.QdiscAdd(IngressQueue(from))
	if err == nil || errors.Is(err, syscall.EEXIST) {
		err = netlink.FilterReplace(&netlink.U32{
			FilterAttrs: netlink.FilterAttrs{
				LinkIndex: from.Attrs().Index, Parent: netlink.MakeHandle(0xffff, 0), Handle: firstFilter, Priority: 1, Protocol: unix.ETH_P_ALL,
			},
			Actions: []netlink.Action{netlink.NewMirredAction(to.Attrs().Index)},
		})
	}
	if err != nil {
		return fmt.Errorf("the engine's kernel needs the modules sch_ingress, cls_u32 and act_mirred: %w", err)
	}
	return nil
}
