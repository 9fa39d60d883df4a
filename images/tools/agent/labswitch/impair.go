package labswitch

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"

	"labrig/agent/guard"
	"labrig/agent/network"
)

const (
	slowLinePrefix = "slow"
	usualMtu       = 1500
	maxFrameBytes  = 1 << 17
	// Bounds on what one line holds back. Beyond them it drops, as a real queue does.
	maxHeldFrames = 1 << 16
	maxHeldBytes  = 64 << 20
	// A rate limit queues this much before it drops: the longer of a time and a number of full frames.
	rateQueueTime   = 100 * time.Millisecond
	rateQueueFrames = 16
)

type impairment struct {
	LossPercent       *float64 `json:"lossPercent,omitempty"`
	DelayMs           *float64 `json:"delayMs,omitempty"`
	JitterMs          *float64 `json:"jitterMs,omitempty"`
	RateBitsPerSecond *float64 `json:"rateBitsPerSecond,omitempty"`
}

type lineSettings struct {
	impairment
	cut *cableCut
}

// Loss, delay and a rate limit in user space, since many kernels lack netem. What a machine sends is diverted from
// its port into a tap, read here, and written back later, when it enters the bridge or link from the tap. The tap offers
// no offloads, so the kernel hands over frames as they would be on a wire: one segment each, with their checksums.
type slowLine struct {
	tap       *os.File
	link      netlink.Link
	settings  atomic.Pointer[lineSettings]
	diverted  bool
	held      chan heldFrame
	heldBytes atomic.Int64
	// Closed to stop waiting. What is held is then sent at once, unless `discard` is set.
	hurry   chan struct{}
	discard atomic.Bool
	emptied chan struct{}
}

type heldFrame struct {
	data []byte
	due  time.Time
}

func (port *switchPort) openLine(name string, settings *lineSettings) error {
	tap, err := network.OpenTap(name)
	if err != nil {
		return err
	}
	link, err := netlink.LinkByName(name)
	if err != nil {
		tap.Close()
		return err
	}
	line := &slowLine{tap: tap, link: link, held: make(chan heldFrame, maxHeldFrames), hurry: make(chan struct{}), emptied: make(chan struct{})}
	line.settings.Store(settings)
	port.line = line
	fullFrame := usualMtu
	if port.bridge != nil {
		fullFrame = port.bridge.Mtu
	}
	guard.Go(func() { line.admit(fullFrame) })
	guard.Go(line.release)
	return nil
}

// Only once the rules that keep frames from circling through the line are in force.
func (port *switchPort) divert() error {
	line := port.line
	if line == nil || line.diverted {
		return nil
	}
	line.diverted = true
	err := errors.Join(netlink.LinkSetMTU(line.link, port.link.Attrs().MTU), netlink.LinkSetTxQLen(line.link, 10000), port.attach(line.link))
	if port.bridge != nil {
		// The machine is still to be found behind its own port.
		err = errors.Join(err, netlink.LinkSetLearning(line.link, false))
	}
	return errors.Join(err, netlink.LinkSetUp(line.link), network.RedirectIngress(port.link, line.link))
}

func (port *switchPort) closeLine(deliver bool) {
	line := port.line
	if line == nil {
		return
	}
	port.line = nil
	if port.cable != nil {
		port.cable.wired = [2]int{}
	}
	line.discard.Store(!deliver)
	close(line.hurry)
	netlink.QdiscDel(network.IngressQueue(port.link))
	line.tap.SetReadDeadline(time.Now())
	<-line.emptied
	netlink.LinkSetDown(line.link)
	guard.Go(func() { line.tap.Close() })
}

func (line *slowLine) admit(mtu int) {
	defer close(line.held)
	buffer := make([]byte, maxFrameBytes)
	// When the rate limit will have let through all that it has admitted.
	var freeAt time.Time
	for {
		size, err := line.tap.Read(buffer)
		if err != nil {
			return
		}
		frame, settings, due := buffer[:size], line.settings.Load(), time.Now()
		// These are spared, or a first packet would be delayed twice and one loss would cost many.
		if findsNeighbour(frame) {
			line.tap.Write(frame)
			continue
		}
		if settings.cut.drops(frame) || rand.Float64()*100 < orZero(settings.LossPercent) || line.heldBytes.Load() > maxHeldBytes {
			continue
		}
		if rate := orZero(settings.RateBitsPerSecond); rate > 0 {
			sendingTime := func(bytes int) time.Duration { return milliseconds(float64(bytes) * 8 * 1000 / rate) }
			backlog := max(freeAt.Sub(due), 0)
			if backlog > max(rateQueueTime, sendingTime(rateQueueFrames*mtu)) {
				continue
			}
			freeAt = due.Add(backlog + sendingTime(size))
			due = freeAt
		}
		due = due.Add(settings.delay(rand.Float64()))
		select {
		case line.held <- heldFrame{bytes.Clone(frame), due}:
			line.heldBytes.Add(int64(size))
		default:
		}
	}
}

// Frames leave in the order that they came, so jitter reorders nothing.
func (line *slowLine) release() {
	defer close(line.emptied)
	for frame := range line.held {
		if wait := time.Until(frame.due); wait > 0 {
			select {
			case <-time.After(wait):
			case <-line.hurry:
			}
		}
		line.heldBytes.Add(-int64(len(frame.data)))
		if !line.discard.Load() {
			line.tap.Write(frame.data)
		}
	}
}

// `chance` is between 0 and 1.
func (settings impairment) delay(chance float64) time.Duration {
	return milliseconds(orZero(settings.DelayMs) + orZero(settings.JitterMs)*(2*chance-1))
}

func orZero(value *float64) float64 {
	if value == nil {
		return 0
	}
	return *value
}

func milliseconds(count float64) time.Duration {
	return time.Duration(count * float64(time.Millisecond))
}
