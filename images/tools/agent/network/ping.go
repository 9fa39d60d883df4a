package network

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"labrig/agent/protocol"
)

const (
	firstPingResend   = 100 * time.Millisecond
	slowestPingResend = time.Second
	icmpHeaderBytes   = 8
)

type pingRequest struct {
	Addresses []string
	TimeoutMs int
	// An error from the kernel or a router ends the attempts on that address.
	StopOnError bool
}

type echo struct {
	RttMs   *float64 `json:"rttMs,omitempty"`
	Problem string   `json:"problem,omitempty"`
}

// An echo, and the place of its address in the request.
type echoNews struct {
	index int
	echo
}

type icmpFamily struct {
	network                     string
	request, reply, unreachable byte
	// What the codes of "destination unreachable" mean.
	reasons map[byte]string
}

var (
	icmp4 = &icmpFamily{"ip4:1", 8, 0, 3, map[byte]string{0: "no route", 1: "host unreachable"}}
	icmp6 = &icmpFamily{"ip6:58", 128, 129, 1, map[byte]string{0: "no route", 3: "host unreachable"}}
)

// One request's pings. The sequence number of each is the place of its address, and it carries its time of sending.
type pinger struct {
	id      uint16
	started time.Time
	sockets map[*icmpFamily]*net.IPConn
	news    chan echoNews
	request *protocol.Channel
}

func Ping(c *protocol.Channel, r pingRequest) (any, error) {
	p := &pinger{uint16(rand.Uint32()), time.Now(), map[*icmpFamily]*net.IPConn{}, make(chan echoNews, len(r.Addresses)), c}
	defer func() {
		for _, socket := range p.sockets {
			socket.Close()
		}
	}()
	echoes := make([]echo, len(r.Addresses))
	pending := map[int]net.IP{}
	for index, address := range r.Addresses {
		if pending[index] = net.ParseIP(address); pending[index] == nil {
			return nil, fmt.Errorf("%q is not an address: %w", address, syscall.EINVAL)
		}
	}
	record := func(news echoNews) {
		if pending[news.index] != nil {
			echoes[news.index] = news.echo
			if news.RttMs != nil || r.StopOnError {
				delete(pending, news.index)
			}
		}
	}
	timeout := time.After(time.Duration(r.TimeoutMs) * time.Millisecond)
	resend := time.NewTimer(0)
	for wait := firstPingResend; len(pending) > 0; {
		select {
		case news := <-p.news:
			record(news)
		case <-resend.C:
			for index, ip := range pending {
				if err := p.send(index, ip); errors.Is(err, syscall.ENETUNREACH) || errors.Is(err, syscall.EHOSTUNREACH) {
					record(echoNews{index, echo{Problem: "no route"}})
				} else if err != nil {
					record(echoNews{index, echo{Problem: "cannot send: " + err.Error()}})
				}
			}
			resend.Reset(wait)
			wait = min(wait*2, slowestPingResend)
		case <-timeout:
			return echoes, nil
		case <-c.Context().Done():
			return nil, c.Context().Err()
		}
	}
	return echoes, nil
}

func (p *pinger) send(index int, ip net.IP) error {
	family := icmp6
	if ip.To4() != nil {
		family = icmp4
	}
	socket := p.sockets[family]
	if socket == nil {
		var err error
		if socket, err = net.ListenIP(family.network, nil); err != nil {
			return err
		}
		growBuffers(socket)
		p.sockets[family] = socket
		p.request.Go(func() { p.listen(family, socket) })
	}
	packet := make([]byte, icmpHeaderBytes+8)
	packet[0] = family.request
	binary.BigEndian.PutUint16(packet[4:], p.id)
	binary.BigEndian.PutUint16(packet[6:], uint16(index))
	binary.BigEndian.PutUint64(packet[8:], uint64(time.Since(p.started)))
	if family == icmp4 {
		binary.BigEndian.PutUint16(packet[2:], internetChecksum(packet))
	}
	socket.SetWriteDeadline(time.Now().Add(slowestPingResend))
	_, err := socket.WriteTo(packet, &net.IPAddr{IP: ip})
	return err
}

// In a large lab, every other machine's request and reply arrive at once.
func growBuffers(socket syscall.Conn) {
	if raw, err := socket.SyscallConn(); err == nil {
		raw.Control(func(fd uintptr) {
			unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 4<<20)
			unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 4<<20)
		})
	}
}

func (p *pinger) listen(family *icmpFamily, socket *net.IPConn) {
	buffer := make([]byte, 1500)
	for {
		size, from, err := socket.ReadFrom(buffer)
		if err != nil {
			return
		}
		if news, ours := p.interpret(family, buffer[:size], from); ours {
			select {
			case p.news <- news:
			case <-p.request.Context().Done():
				return
			}
		}
	}
}

func (p *pinger) interpret(family *icmpFamily, packet []byte, from net.Addr) (news echoNews, ours bool) {
	if len(packet) < icmpHeaderBytes+8 {
		return news, false
	}
	switch packet[0] {
	case family.reply:
		rtt := time.Since(p.started) - time.Duration(binary.BigEndian.Uint64(packet[8:]))
		rttMs := float64(rtt.Microseconds()) / 1000
		news.RttMs = &rttMs
	case family.unreachable:
		reason, known := family.reasons[packet[1]]
		if !known {
			reason = "rejected"
		}
		news.Problem = fmt.Sprintf("%s, says %s", reason, from)
		// It quotes the IP header of the request, and then the request.
		quotedHeaderBytes := 40
		if family == icmp4 {
			quotedHeaderBytes = int(packet[icmpHeaderBytes]&0x0f) * 4
		}
		if packet = packet[min(len(packet), icmpHeaderBytes+quotedHeaderBytes):]; len(packet) < icmpHeaderBytes {
			return news, false
		}
	default:
		return news, false
	}
	news.index = int(binary.BigEndian.Uint16(packet[6:]))
	return news, binary.BigEndian.Uint16(packet[4:]) == p.id
}
