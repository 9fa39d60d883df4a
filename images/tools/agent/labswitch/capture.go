package labswitch

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"labrig/agent/guard"
	"labrig/agent/network"
	"labrig/agent/processes"
	"labrig/agent/protocol"
)

const (
	snapBytes          = 262144
	captureBufferBytes = 32 << 20
)

type captureRequest struct{ Machine, Network, Filter string }

type captureTotals struct {
	Packets int    `json:"packets"`
	Dropped uint32 `json:"dropped"`
}

type pcapHeader struct {
	Magic                               uint32
	Major, Minor                        uint16
	Zone, Accuracy, SnapBytes, LinkType uint32
}

// One socket hears every interface of the switch, so a capture goes on when a machine is replaced.
type capture struct {
	captureRequest
	out            *bufio.Writer
	frame, control []byte
	totals         captureTotals
	// Once set, later frames are not wanted.
	endedAt time.Time
}

func Capture(c *protocol.Channel, r captureRequest) (any, error) {
	filter, err := compileFilter(c.Context(), r.Filter)
	if err != nil {
		return nil, err
	}
	socket, err := network.OpenPacketSocket(unix.SOCK_RAW, unix.ETH_P_ALL, 0, filter, func(fd int) {
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, captureBufferBytes)
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMP, 1)
	})
	if err != nil {
		return nil, err
	}
	defer func() { guard.Go(func() { socket.Close() }) }()
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	c.Go(func() {
		defer func() { socket.SetReadDeadline(time.Now()) }()
		io.Copy(io.Discard, c)
	})

	const pcapMagic, ethernet = 0xa1b2c3d4, 1
	running := &capture{captureRequest: r, out: bufio.NewWriterSize(c, protocol.MaxChunkBytes), frame: make([]byte, snapBytes), control: make([]byte, 64)}
	binary.Write(running.out, binary.LittleEndian, pcapHeader{Magic: pcapMagic, Major: 2, Minor: 4, SnapBytes: snapBytes, LinkType: ethernet})
	c.Send(map[string]bool{"capturing": true})
	for err == nil {
		// The deadline is only looked at between calls, so each takes a bounded batch.
		err = raw.Read(func(fd uintptr) bool { return running.takeBatch(int(fd)) })
	}
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, err
	}
	running.endedAt = time.Now()
	raw.Control(func(fd uintptr) {
		for running.takeBatch(int(fd)) {
		}
		if stats, err := unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
			running.totals.Dropped = stats.Drops
		}
	})
	return running.totals, running.out.Flush()
}

// Says whether more may be waiting.
func (running *capture) takeBatch(fd int) bool {
	for range 256 {
		size, controlSize, _, from, err := unix.Recvmsg(fd, running.frame, running.control, unix.MSG_TRUNC)
		if err != nil {
			running.out.Flush()
			return false
		}
		at := arrivalTime(running.control[:controlSize])
		if !running.endedAt.IsZero() && at.After(running.endedAt) {
			return false
		}
		if source, ok := from.(*unix.SockaddrLinklayer); ok && running.wants(source) {
			kept := min(size, snapBytes)
			binary.Write(running.out, binary.LittleEndian, []uint32{uint32(at.Unix()), uint32(at.Nanosecond() / 1000), uint32(kept), uint32(size)})
			running.out.Write(running.frame[:kept])
			running.totals.Packets++
		}
	}
	return true
}

// For a machine: both directions of its ports. Otherwise each frame once, where it enters a network.
func (running *capture) wants(source *unix.SockaddrLinklayer) bool {
	onNetwork := func(bridge *switchBridge) bool { return running.Network == "" || running.Network == bridge.Network }
	outgoing := source.Pkttype == unix.PACKET_OUTGOING
	found, _ := theSwitch.byIndex.Load(source.Ifindex)
	switch link := found.(type) {
	case *switchPort:
		return onNetwork(link.bridge) && (link.machine == running.Machine || running.Machine == "" && !outgoing)
	case *switchBridge:
		return onNetwork(link) && running.Machine == "" && outgoing
	}
	return false
}

func arrivalTime(control []byte) time.Time {
	var stamp unix.Timeval
	if messages, _ := unix.ParseSocketControlMessage(control); len(messages) > 0 {
		if _, err := binary.Decode(messages[0].Data, binary.NativeEndian, &stamp); err == nil {
			return time.Unix(stamp.Unix())
		}
	}
	return time.Now()
}

func compileFilter(ctx context.Context, expression string) (filter []unix.SockFilter, err error) {
	if strings.TrimSpace(expression) == "" {
		return nil, nil
	}
	listing, err := processes.RunTool(ctx, "", "tcpdump", "-ddd", "-y", "EN10MB", "--", expression)
	if err != nil {
		said := err.Error()
		if at := strings.LastIndex(said, "tcpdump: "); at >= 0 {
			said = said[at+len("tcpdump: "):]
		}
		return nil, &protocol.Error{Code: unix.ErrnoName(syscall.EINVAL), Message: fmt.Sprintf("bad capture filter %q: %s", expression, said)}
	}
	// The first line is the number of instructions, and each of the others is one.
	for line := range strings.Lines(listing) {
		var instruction unix.SockFilter
		if _, err := fmt.Sscan(line, &instruction.Code, &instruction.Jt, &instruction.Jf, &instruction.K); err == nil {
			filter = append(filter, instruction)
		}
	}
	return filter, nil
}
