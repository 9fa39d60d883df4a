package network

import (
	"context"
	"errors"
	"net"
	"os"
	"syscall"
	"time"

	"labrig/agent/protocol"
)

type probeRequest struct {
	Network, Address, Send string
	AwaitReply             bool
	TimeoutMs              int
}

type portProbe struct {
	State string `json:"state"`
	Reply string `json:"reply,omitempty"`
}

func Probe(c *protocol.Channel, r probeRequest) (any, error) {
	dialer := net.Dialer{Deadline: time.Now().Add(time.Duration(r.TimeoutMs) * time.Millisecond)}
	socket, err := dialer.DialContext(c.Context(), r.Network, r.Address)
	if err != nil {
		return failedProbe(err)
	}
	defer c.CloseOnCancel(socket)()
	socket.SetDeadline(dialer.Deadline)
	reply, size := make([]byte, 1<<16), 0
	if r.Send != "" {
		_, err = socket.Write([]byte(r.Send))
	}
	if err == nil && r.AwaitReply {
		size, err = socket.Read(reply)
	}
	// A TCP port that accepted the connection is open, whatever came of it.
	if err != nil && r.Network == "udp" {
		return failedProbe(err)
	}
	return portProbe{"open", string(reply[:size])}, nil
}

func failedProbe(err error) (any, error) {
	var errno syscall.Errno
	errors.As(err, &errno)
	switch {
	case errno == syscall.ECONNREFUSED:
		return portProbe{State: "refused"}, nil
	case errno == syscall.ENETUNREACH, errno == syscall.EHOSTUNREACH, errno == syscall.EPERM, errno == syscall.EACCES:
		return portProbe{State: "unreachable"}, nil
	case os.IsTimeout(err), errors.Is(err, context.DeadlineExceeded):
		return portProbe{State: "silent"}, nil
	}
	return nil, err
}
