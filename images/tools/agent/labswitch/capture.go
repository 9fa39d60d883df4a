package labswitch

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/net/bpf"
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

type captureRequest struct{ Machine, Network, Interface, Filter string }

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
	// For frames with a VLAN tag. Nil without a filter.
	filter *bpf.VM
	// Once set, later frames are not wanted.
	endedAt time.Time
}

func Capture(c *protocol.Channel, r captureRequest) (any, error) {
	filter, err := compileFilter(c.Context(), r.Filter)
	if err != nil {
		return nil, err
	}
	inKernel, forTagged := splitFilter(filter)
	socket, err := network.OpenPacketSocket(unix.SOCK_RAW, unix.ETH_P_ALL, 0, inKernel, func(fd int) {
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1)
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
	running := &capture{captureRequest: r, out: bufio.NewWriterSize(c, protocol.MaxChunkBytes), frame: make([]byte, snapBytes), control: make([]byte, 128), filter: forTagged}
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
		at, tag := readControl(running.control[:controlSize])
		if !running.endedAt.IsZero() && at.After(running.endedAt) {
			return false
		}
		if source, ok := from.(*unix.SockaddrLinklayer); !ok || !running.wants(source) {
			continue
		}
		frame := running.frame[:min(size, snapBytes-len(tag))]
		if tag != nil && len(frame) >= etherTypeAt {
			frame, size = slices.Insert(frame, etherTypeAt, tag...), size+len(tag)
			if !running.passes(frame) {
				continue
			}
		}
		binary.Write(running.out, binary.LittleEndian, []uint32{uint32(at.Unix()), uint32(at.Nanosecond() / 1000), uint32(len(frame)), uint32(size)})
		running.out.Write(frame)
		running.totals.Packets++
	}
	return true
}

func (running *capture) passes(frame []byte) bool {
	if running.filter == nil {
		return true
	}
	kept, _ := running.filter.Run(frame)
	return kept > 0
}

// For a machine: both directions of its ports. Otherwise each frame once, where it enters a network or a link.
func (running *capture) wants(source *unix.SockaddrLinklayer) bool {
	onNetwork := func(name string) bool { return running.Network == "" || running.Network == name }
	outgoing := source.Pkttype == unix.PACKET_OUTGOING
	found, _ := theSwitch.byIndex.Load(source.Ifindex)
	switch link := found.(type) {
	case *switchPort:
		return onNetwork(link.network()) && (running.Interface == "" || running.Interface == link.Interface) &&
			(link.Machine == running.Machine || running.Machine == "" && !outgoing)
	case *switchBridge:
		return onNetwork(link.Network) && running.Machine == "" && outgoing
	}
	return false
}

// The kernel takes a frame's outer VLAN tag off, and tells it beside the frame.
func readControl(control []byte) (arrival time.Time, tag []byte) {
	arrival = time.Now()
	messages, _ := unix.ParseSocketControlMessage(control)
	for _, message := range messages {
		if message.Header.Level == unix.SOL_SOCKET {
			var stamp unix.Timeval
			if _, err := binary.Decode(message.Data, binary.NativeEndian, &stamp); err == nil {
				arrival = time.Unix(stamp.Unix())
			}
			continue
		}
		var details unix.TpacketAuxdata
		if _, err := binary.Decode(message.Data, binary.NativeEndian, &details); err == nil && details.Status&unix.TP_STATUS_VLAN_VALID != 0 {
			tag, _ = binary.Append(nil, binary.BigEndian, []uint16{cmp.Or(details.Vlan_tpid, unix.ETH_P_8021Q), details.Vlan_tci})
		}
	}
	return arrival, tag
}

// In the kernel a filter would see no VLAN tag. So it lets tagged frames through, to be filtered once they have it back.
func splitFilter(filter []unix.SockFilter) (inKernel []unix.SockFilter, forTagged *bpf.VM) {
	var program []bpf.Instruction
	for _, one := range filter {
		program = append(program, bpf.RawInstruction{Op: one.Code, Jt: one.Jt, Jf: one.Jf, K: one.K}.Disassemble())
	}
	forTagged, err := bpf.NewVM(program)
	// There is no filter, or it asks what only the kernel knows.
	if err != nil {
		return filter, nil
	}
	const isTagged = 0xfffff000 + 48 // SKF_AD_OFF + SKF_AD_VLAN_TAG_PRESENT
	return append([]unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: isTagged},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, Jt: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: snapBytes},
	}, filter...), forTagged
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
