// Package sockets connects channels to a machine's sockets.
package sockets

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"labrig/agent/guard"
	"labrig/agent/procfs"
	"labrig/agent/protocol"
)

type dialRequest struct {
	Network, Address string
	TimeoutMs        int
	// For a Unix socket that is about to appear.
	Await bool
}

// Clients that `listen` has announced and no `accept` has taken, by number.
var (
	waitingClients sync.Map
	lastClient     atomic.Int64
)

func Accept(c *protocol.Channel, r struct{ Connection int64 }) (any, error) {
	client, ok := waitingClients.LoadAndDelete(r.Connection)
	if !ok {
		return nil, fmt.Errorf("no such client: %w", syscall.ENOTCONN)
	}
	return nil, splice(c, client.(net.Conn))
}

func Listening(_ *protocol.Channel, r struct{ Port int }) (any, error) {
	const listenState = "0A"
	for _, table := range []string{"net/tcp", "net/tcp6"} {
		for line := range strings.Lines(procfs.Read(table)) {
			fields := strings.Fields(line)
			if len(fields) > 3 && fields[3] == listenState && strings.HasSuffix(fields[1], fmt.Sprintf(":%04X", r.Port)) {
				return true, nil
			}
		}
	}
	return false, nil
}

func Dial(c *protocol.Channel, r dialRequest) (any, error) {
	dialer := net.Dialer{Timeout: time.Duration(r.TimeoutMs) * time.Millisecond}
	var socket net.Conn
	var err error
	if r.Await {
		socket, err = DialWhenThere(r.Address, time.Now().Add(dialer.Timeout), c.Context().Done())
	} else {
		socket, err = dialer.DialContext(c.Context(), r.Network, r.Address)
	}
	if err != nil {
		return nil, err
	}
	c.Send(map[string]bool{"connected": true})
	return nil, splice(c, socket)
}

func DialWhenThere(path string, deadline time.Time, cancelled <-chan struct{}) (net.Conn, error) {
	for {
		socket, err := net.Dial("unix", path)
		if err == nil || time.Now().After(deadline) {
			return socket, err
		}
		select {
		case <-cancelled:
			return nil, context.Canceled
		case <-time.After(2 * time.Millisecond):
		}
	}
}

// Each direction ends by itself; the request ends when both have.
func splice(c *protocol.Channel, socket net.Conn) error {
	defer c.CloseOnCancel(socket)()
	sent := make(chan struct{})
	c.Go(func() {
		defer close(sent)
		protocol.CopyInChunks(socket, c)
		if stream, ok := socket.(interface{ CloseWrite() error }); ok {
			stream.CloseWrite()
		}
	})
	err := protocol.CopyInChunks(c, socket)
	if err == nil {
		c.EndOutput()
		<-sent
	}
	if c.Context().Err() != nil {
		return c.Context().Err()
	}
	return err
}

func ListenUnix(path string, mode os.FileMode) (*net.UnixListener, error) {
	os.MkdirAll(filepath.Dir(path), 0o755)
	os.Remove(path)
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
	if err != nil {
		return nil, err
	}
	// By the time that it closes, the path may be a later listener's.
	listener.SetUnlinkOnClose(false)
	return listener, os.Chmod(path, mode)
}

func Listen(c *protocol.Channel, r struct{ Path string }) (any, error) {
	listener, err := ListenUnix(r.Path, 0o666)
	if err != nil {
		return nil, err
	}
	defer c.CloseOnCancel(listener)()
	c.Send(map[string]bool{"listening": true})
	for {
		client, err := listener.Accept()
		if c.Context().Err() != nil {
			return nil, c.Context().Err()
		}
		if err != nil {
			return nil, err
		}
		number := lastClient.Add(1)
		waitingClients.Store(number, client)
		guard.AfterFunc(c.Context(), func() {
			if _, waiting := waitingClients.LoadAndDelete(number); waiting {
				client.Close()
			}
		})
		c.Send(map[string]int64{"connection": number})
	}
}
