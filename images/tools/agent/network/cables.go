package network

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/vishvananda/netlink"
)

// One end of a link of the lab. labrig names it and brings it up, and leaves the rest to the machine.
type cableSetup struct{ Name, Mac string }

// The switch's side takes larger frames, so that machines can raise this.
const cableMtu = 1500

// Once only, so that a restored VM keeps the bonds and settings of its state.
func setUpCables(links []netlink.Link, cables []cableSetup) error {
	fresh := map[cableSetup]netlink.Link{}
	for _, cable := range cables {
		if joined.byMac[cable.Mac] != nil {
			continue
		}
		link := findLink(links, cable.Name, cable.Mac)
		if link == nil {
			return fmt.Errorf("no interface has the MAC address %s of %s: %w", cable.Mac, cable.Name, syscall.ENODEV)
		}
		if link.Attrs().MasterIndex == 0 {
			fresh[cable] = link
		}
	}
	// A VM's kernel numbers its cards in their order, and may have given one the name that another is to have.
	for cable, link := range fresh {
		if link.Attrs().Name != cable.Name {
			if err := errors.Join(netlink.LinkSetDown(link), netlink.LinkSetName(link, fmt.Sprintf("labrig%d", link.Attrs().Index))); err != nil {
				return fmt.Errorf("renaming %s: %w", link.Attrs().Name, err)
			}
		}
	}
	for cable, link := range fresh {
		if err := cable.bringUp(link); err != nil {
			return fmt.Errorf("%s: %w", cable.Name, err)
		}
		joined.byMac[cable.Mac] = &joinedInterface{}
	}
	return nil
}

func (cable cableSetup) bringUp(link netlink.Link) error {
	if link.Attrs().Name != cable.Name {
		if err := netlink.LinkSetName(link, cable.Name); err != nil {
			return fmt.Errorf("renaming %s: %w", link.Attrs().Name, err)
		}
	}
	if link.Type() == "veth" {
		if err := netlink.LinkSetMTU(link, cableMtu); err != nil {
			return err
		}
	}
	skipDuplicateDetection(cable.Name)
	return netlink.LinkSetUp(link)
}

// A VM's cards exist before its sysctls are set, and so miss the default that a container's interfaces get.
func skipDuplicateDetection(name string) {
	os.WriteFile("/proc/sys/net/ipv6/conf/"+name+"/accept_dad", []byte("0"), 0)
}
