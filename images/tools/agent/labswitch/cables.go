package labswitch

import (
	"cmp"
	"net"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"labrig/agent/guard"
	"labrig/agent/network"
)

// A link of the lab is two ports outside any bridge. What arrives on one is redirected to the other, so every frame
// crosses, and the switch still sees it for faults and captures.

// One end of a link.
type endpoint struct {
	Machine   string `json:"machine"`
	Interface string `json:"interface"`
}

// What a port has that is the end of a link.
type cableEnd struct {
	peer endpoint
	// The indexes of the two interfaces of the redirect in force.
	wired [2]int
	// A machine that has not yet brought its interface up is not taken to have shut it down.
	hadCarrier, shutDown bool
}

// The kernel tells of a veth's carrier at once only if its two ends have different indexes, and those in a machine are small.
const firstCableIndex = 1 << 20

// Nil for the port of a network, and while the other machine is not plugged in.
func (s *labSwitch) peerOf(port *switchPort) *switchPort {
	if port.cable == nil {
		return nil
	}
	for _, other := range s.ports[port.cable.peer.Machine] {
		if other.Interface == port.cable.peer.Interface {
			return other
		}
	}
	return nil
}

// Sends on what the port's machine sends: from the port itself, or from its slow line.
func (s *labSwitch) wire(port *switchPort) error {
	peer := s.peerOf(port)
	if peer == nil {
		return nil
	}
	from := port.link
	if port.line != nil {
		from = port.line.link
	}
	wanted := [2]int{from.Attrs().Index, peer.link.Attrs().Index}
	if wanted == port.cable.wired {
		return nil
	}
	err := network.RedirectIngress(from, peer.link)
	if err == nil {
		port.cable.wired = wanted
	}
	return err
}

// A link to a machine that the test does not start keeps its carrier, so that a VM's state is not saved without one.
func (s *labSwitch) farEndIsDown(port *switchPort) bool {
	if port.cable == nil {
		return false
	}
	far, peer := port.cable.peer, s.peerOf(port)
	return s.poweredOff[far.Machine] || peer != nil && peer.cable.shutDown ||
		slices.ContainsFunc(s.faults, func(f fault) bool { return f.Kind == "link" && f.endpoint() == far })
}

// Takes the carrier from one end of a link while the machine at the other end has shut its interface down.
func (s *labSwitch) followCarriers() error {
	updates := make(chan netlink.LinkUpdate, 1024)
	if err := netlink.LinkSubscribe(updates, nil); err != nil {
		return err
	}
	guard.Go(func() {
		for update := range updates {
			if port, ok := s.byIndex.Load(int(update.Index)); ok && update.Index >= firstCableIndex {
				s.checkCarriers(update.Flags&unix.IFF_LOWER_UP != 0, port.(*switchPort))
			}
		}
		// The kernel had more news than the socket could hold.
		if s.followCarriers() == nil {
			for index, port := range s.byIndex.Range {
				if index.(int) >= firstCableIndex {
					s.checkCarriers(false, port.(*switchPort))
				}
			}
		}
	})
	return nil
}

func (s *labSwitch) checkCarriers(hadCarrier bool, port *switchPort) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	cable := port.cable
	cable.hadCarrier = cable.hadCarrier || hadCarrier
	if !port.up || hadCarrier && !cable.shutDown {
		return
	}
	// News may be old. A port that is gone went with its machine, which is being replaced.
	link, err := netlink.LinkByIndex(port.link.Attrs().Index)
	hasCarrier := err != nil || network.HasCarrier(link)
	cable.hadCarrier = cable.hadCarrier || hasCarrier
	if shutDown := cable.hadCarrier && !hasCarrier; shutDown != cable.shutDown {
		cable.shutDown = shutDown
		s.enforce()
	}
}

// What partitions drop of the frames that enter a link: as on a network, by the two machines or by address.
type cableCut struct {
	everything     bool
	fromIps, toIps []net.IP
}

// Nil if no partition touches the port.
func (s *labSwitch) cutOf(port *switchPort) (cut *cableCut) {
	add := func(from, to []string, fromIps, toIps []net.IP) {
		sends, receives := slices.Contains(from, port.Machine), slices.Contains(to, port.cable.peer.Machine)
		if !sends && !receives {
			return
		}
		cut = cmp.Or(cut, &cableCut{})
		cut.everything = cut.everything || sends && receives
		if sends {
			cut.toIps = append(cut.toIps, toIps...)
		} else {
			cut.fromIps = append(cut.fromIps, fromIps...)
		}
	}
	for _, f := range s.faults {
		if f.Kind == "partition" && port.cable != nil {
			add(f.From, f.To, f.FromIps, f.ToIps)
			if !f.OneWay {
				add(f.To, f.From, f.ToIps, f.FromIps)
			}
		}
	}
	return cut
}

func (cut *cableCut) drops(frame []byte) bool {
	if cut == nil {
		return false
	}
	source, destination := addressesOf(frame)
	return cut.everything || slices.ContainsFunc(cut.fromIps, source.Equal) || slices.ContainsFunc(cut.toIps, destination.Equal)
}
