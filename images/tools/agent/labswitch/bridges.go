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
}

type switchBridge struct {
	bridgeSetup
	link netlink.Link
}

// The switch's end of one machine's interface.
type switchPort struct {
	machine string
	bridge  *switchBridge
	link    netlink.Link
	pid     int
	up      bool
	// Set while what the machine sends is impaired.
	line *slowLine
}

type labSwitch struct {
	mutex   sync.Mutex
	bridges map[string]*switchBridge
	ports   map[string][]*switchPort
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
	faultsChanged: make(chan struct{}),
}

type switchStartRequest struct {
	Bridges []bridgeSetup
	Dhcp    string
	Records []string
}

type plugRequest struct {
	Machine    string
	Pid        int
	Interfaces []struct{ Name, Network, Mac string }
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
	s.unplug(r.Machine, func(*switchPort) bool { return true })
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
	s.unplug(r.Machine, func(port *switchPort) bool { return port.pid == r.Pid })
	for _, nic := range r.Interfaces {
		bridge := s.bridges[nic.Network]
		if bridge == nil {
			return fmt.Errorf("the switch has no network %s: %w", nic.Network, syscall.ENODEV)
		}
		veth := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: nic.Name, PeerNamespace: netlink.NsPid(r.Pid)}
		veth.Name, veth.MTU, veth.MasterIndex = s.newName("port"), bridge.Mtu, bridge.link.Attrs().Index
		veth.NumTxQueues, veth.NumRxQueues = 1, 1
		veth.PeerHardwareAddr, _ = net.ParseMAC(nic.Mac)
		if err := netlink.LinkAdd(veth); err != nil {
			return fmt.Errorf("making %s: %w", nic.Name, err)
		}
		network.WithoutLinkLocal(veth)
		port := &switchPort{machine: r.Machine, bridge: bridge, link: veth, pid: r.Pid}
		s.ports[r.Machine] = append(s.ports[r.Machine], port)
		s.byIndex.Store(veth.Index, port)
	}
	return s.enforce()
}

// Deleting an interface takes tens of milliseconds, so those that die with their machine are only switched off.
func (s *labSwitch) unplug(machine string, mustDelete func(*switchPort) bool) {
	for _, port := range s.ports[machine] {
		port.closeLine(false)
		if mustDelete(port) {
			netlink.LinkDel(port.link)
		} else {
			netlink.LinkSetDown(port.link)
		}
		s.byIndex.Delete(port.link.Attrs().Index)
	}
	delete(s.ports, machine)
}

func (s *labSwitch) reset(*protocol.Channel, struct{}) error {
	for port := range s.eachPort {
		port.closeLine(false)
	}
	network.FlushNeighbours()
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
