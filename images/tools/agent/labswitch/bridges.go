// Package labswitch is the lab's switch: bridges, ports, faults, captures and the uplink. (`switch` is a keyword.)
package labswitch

import (
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"unsafe"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"labrig/agent/network"
	"labrig/agent/processes"
	"labrig/agent/protocol"
)

type bridgeSetup struct {
	Network, Mac       string
	Mtu                int
	Addresses, Subnets []string
	Egress             bool
	Ipv6               *ipv6Service
}

type switchBridge struct {
	bridgeSetup
	link netlink.Link
}

// The switch's end of one machine's interface.
type switchPort struct {
	endpoint
	// It has one of these two.
	bridge *switchBridge
	cable  *cableEnd
	link   netlink.Link
	up     bool
	// Set while what the machine sends is impaired, or on a link must be filtered.
	line *slowLine
}

type labSwitch struct {
	mutex   sync.Mutex
	bridges map[string]*switchBridge
	ports   map[string][]*switchPort
	// Machines that were unplugged and have not come back.
	poweredOff map[string]bool
	// Names are never used twice, since the kernel takes its time to remove the interfaces of a dead machine.
	linksMade int
	faults    []fault
	// The nftables rules in force.
	rules string
	// Closed and replaced when the faults change.
	faultsChanged chan struct{}
	// Interface index to *switchPort or *switchBridge. Captures read it without the mutex.
	byIndex sync.Map
}

var theSwitch = &labSwitch{
	bridges: map[string]*switchBridge{}, ports: map[string][]*switchPort{},
	poweredOff: map[string]bool{}, faultsChanged: make(chan struct{}),
}

type switchStartRequest struct {
	Bridges  []bridgeSetup
	Dhcp     string
	Records  []string
	HasLinks bool
}

type plugRequest struct {
	Machine    string
	Pid        int
	Interfaces []struct{ Name, Network, Mac string }
	Links      []struct {
		Name, Mac string
		Mtu       int
		Peer      endpoint
	}
}

// The requests that change the switch.
var (
	Start         = exclusive((*labSwitch).start)
	Plug          = exclusive((*labSwitch).plug)
	Unplug        = exclusive((*labSwitch).unplugMachine)
	Reset         = exclusive((*labSwitch).reset)
	ConnectUplink = exclusive((*labSwitch).connectUplink)
	AddFaults     = exclusive((*labSwitch).addFaults)
	RemoveFaults  = exclusive((*labSwitch).removeFaults)
)

// Makes a handler that has the switch to itself.
func exclusive[Request any](change func(*labSwitch, *protocol.Channel, Request) error) func(*protocol.Channel, Request) (any, error) {
	return func(c *protocol.Channel, r Request) (any, error) {
		theSwitch.mutex.Lock()
		defer theSwitch.mutex.Unlock()
		return nil, change(theSwitch, c, r)
	}
}

func (s *labSwitch) unplugMachine(_ *protocol.Channel, r struct{ Machine string }) error {
	s.unplug(r.Machine)
	s.poweredOff[r.Machine] = true
	return s.enforce()
}

func Limits(*protocol.Channel, struct{}) (any, error) {
	limits := map[string]uint32{}
	for name, family := range map[string]int{"neighbours4": unix.AF_INET, "neighbours6": unix.AF_INET6} {
		if limit := neighbourLimit(family); limit > 0 {
			limits[name] = limit
		}
	}
	return limits, nil
}

func (s *labSwitch) newName(prefix string) string {
	s.linksMade++
	return fmt.Sprintf("%s%d", prefix, s.linksMade)
}

func (s *labSwitch) start(c *protocol.Channel, r switchStartRequest) error {
	for _, setup := range r.Bridges {
		link, err := makeBridge(s.newName("bridge"), setup)
		if err != nil {
			return fmt.Errorf("the bridge of network %s: %w", setup.Network, err)
		}
		s.bridges[setup.Network] = &switchBridge{setup, link}
		s.byIndex.Store(link.Attrs().Index, s.bridges[setup.Network])
		if setup.Ipv6 != nil {
			if err := setup.Ipv6.start(s.bridges[setup.Network]); err != nil {
				return fmt.Errorf("IPv6 on network %s: %w", setup.Network, err)
			}
		}
	}
	if r.HasLinks {
		if err := s.followCarriers(); err != nil {
			return err
		}
	}
	records := []byte(strings.Join(r.Records, "\n") + "\n")
	err := errors.Join(
		os.WriteFile("/dev/shm/dhcp.conf", []byte(r.Dhcp), 0o644),
		os.WriteFile("/dev/shm/hosts", records, 0o644),
		// Lets capture filters name machines.
		os.WriteFile(network.HostsPath, records, 0o644),
	)
	if err != nil {
		return err
	}
	// It goes into the background once it listens, and the engine ends it with the container.
	_, err = processes.RunTool(c.Context(), "", "dnsmasq", "--conf-file=/etc/labrig/dnsmasq.conf")
	return err
}

func makeBridge(name string, setup bridgeSetup) (netlink.Link, error) {
	snooping := false
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: &snooping}
	bridge.Name, bridge.MTU = name, setup.Mtu
	bridge.HardwareAddr, _ = net.ParseMAC(setup.Mac)
	if err := netlink.LinkAdd(bridge); err != nil {
		return nil, err
	}
	if !strings.Contains(strings.Join(setup.Addresses, ""), ":") {
		network.WithoutLinkLocal(bridge)
	}
	finishChecksums(name)
	if err := network.ReplaceAddresses(bridge, nil, setup.Addresses); err != nil {
		return nil, err
	}
	return bridge, netlink.LinkSetUp(bridge)
}

// Turns checksum offload off. Some DHCP clients throw away an offer whose checksum was left for hardware to fill in.
func finishChecksums(name string) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(fd)
	setting := struct{ command, value uint32 }{unix.ETHTOOL_STXCSUM, 0}
	request := struct {
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [16]byte
	}{data: unsafe.Pointer(&setting)}
	copy(request.name[:], name)
	unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	runtime.KeepAlive(&setting)
}

func (s *labSwitch) plug(_ *protocol.Channel, r plugRequest) error {
	s.unplug(r.Machine)
	delete(s.poweredOff, r.Machine)
	for _, nic := range r.Interfaces {
		bridge := s.bridges[nic.Network]
		if bridge == nil {
			return fmt.Errorf("the switch has no network %s: %w", nic.Network, syscall.ENODEV)
		}
		port := &switchPort{endpoint: endpoint{r.Machine, nic.Name}, bridge: bridge}
		if err := s.addPort(port, r.Pid, nic.Mac, bridge.Mtu); err != nil {
			return err
		}
	}
	for _, end := range r.Links {
		port := &switchPort{endpoint: endpoint{r.Machine, end.Name}, cable: &cableEnd{peer: end.Peer}}
		if err := s.addPort(port, r.Pid, end.Mac, end.Mtu); err != nil {
			return err
		}
	}
	return s.enforce()
}

func (s *labSwitch) addPort(port *switchPort, pid int, mac string, mtu int) error {
	veth := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: port.Interface, PeerNamespace: netlink.NsPid(pid)}
	veth.Name, veth.MTU = s.newName("port"), mtu
	veth.NumTxQueues, veth.NumRxQueues = 1, 1
	veth.PeerHardwareAddr, _ = net.ParseMAC(mac)
	if port.cable != nil {
		veth.Index = firstCableIndex + s.linksMade
	}
	err := netlink.LinkAdd(veth)
	if err == nil {
		err = port.attach(veth)
	}
	if err != nil {
		return fmt.Errorf("making %s: %w", port.Interface, err)
	}
	port.link = veth
	s.ports[port.Machine] = append(s.ports[port.Machine], port)
	s.byIndex.Store(veth.Index, port)
	return nil
}

// Prepares an interface by which the port's frames enter the switch: its veth, or the tap of its slow line.
func (port *switchPort) attach(link netlink.Link) error {
	network.WithoutLinkLocal(link)
	if port.bridge == nil {
		// Or the switch would answer for its own addresses on a link whose other machine is not there.
		return netlink.LinkSetARPOff(link)
	}
	// A bit for each of the addresses 01:80:c2:00:00:0x, which a bridge keeps to itself. Linux never passes on pause frames.
	const allButPause = 0xffff &^ (1 << 1)
	return errors.Join(netlink.LinkSetMaster(link, port.bridge.link), netlink.LinkSetBRSlaveGroupFwdMask(link, allButPause))
}

// The name of its network; none for a link.
func (port *switchPort) network() string {
	if port.bridge == nil {
		return ""
	}
	return port.bridge.Network
}

// Deleting an interface takes tens of milliseconds, so ports are only switched off, and die with their machine's namespace.
func (s *labSwitch) unplug(machine string) {
	for _, port := range s.ports[machine] {
		port.closeLine(false)
		port.up = false
		netlink.LinkSetDown(port.link)
		s.byIndex.Delete(port.link.Attrs().Index)
	}
	delete(s.ports, machine)
}

func (s *labSwitch) reset(*protocol.Channel, struct{}) error {
	for port := range s.eachPort {
		port.closeLine(false)
	}
	network.FlushNeighbours()
	clear(s.poweredOff)
	return s.setFaults(nil)
}

func (s *labSwitch) eachPort(visit func(*switchPort) bool) {
	for _, ports := range s.ports {
		for _, port := range ports {
			if !visit(port) {
				return
			}
		}
	}
}

// The sysctl gc_thresh3 is hidden from containers, but netlink tells it. 0 if it does not.
func neighbourLimit(family int) uint32 {
	const thresholdAttribute, headerBytes = 4, 4
	request := nl.NewNetlinkRequest(unix.RTM_GETNEIGHTBL, unix.NLM_F_DUMP)
	request.AddRawData([]byte{byte(family), 0, 0, 0})
	messages, _ := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWNEIGHTBL)
	for _, message := range messages {
		attributes, _ := nl.ParseRouteAttr(message[headerBytes:])
		for _, attribute := range attributes {
			if attribute.Attr.Type == thresholdAttribute {
				return nl.NativeEndian().Uint32(attribute.Value)
			}
		}
	}
	return 0
}
