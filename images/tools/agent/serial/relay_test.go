package serial

import (
	"context"
	"errors"
	"io"
	"net"
	"path/filepath"
	"syscall"
	"testing"

	"labrig/agent/agenttest"
	"labrig/agent/protocol"
)

var outerRequests = protocol.Requests{
	"guest-connect": protocol.Handle(ConnectGuest),
	"guest-hold":    protocol.Handle(HoldGuest),
	"guest":         protocol.Relay(RelayToGuest),
}

const echoInGuest = `{"op":"guest","request":{"op":"echo"}}`

// Serves a Unix socket as a guest serves its port. Gives its end of the port, and how each `echo` ended.
func startGuest(t *testing.T) (net.Conn, <-chan error) {
	path := filepath.Join(t.TempDir(), "port")
	listener, err := net.Listen("unix", path)
	agenttest.Equal(t, err, nil)
	defer listener.Close()
	connecting := agenttest.Connect(t, outerRequests).Open(`{"op":"guest-connect","path":%q}`, path)
	port, err := listener.Accept()
	agenttest.Equal(t, err, nil)
	t.Cleanup(func() { port.Close() })
	ended := make(chan error, 8)
	echo := protocol.Handle(func(c *protocol.Channel, _ struct{}) (any, error) {
		_, err := io.Copy(c, c)
		ended <- err
		return nil, err
	})
	io.WriteString(port, "the rest of a frame from before a restore")
	go ServeClients(port, port, protocol.Requests{"echo": echo})
	connecting.Succeeds()
	return port, ended
}

func TestClientsShareThePortAndLeaveSingly(t *testing.T) {
	_, ended := startGuest(t)
	leaving, staying := agenttest.Connect(t, outerRequests), agenttest.Connect(t, outerRequests)
	first, second := leaving.Open(echoInGuest), staying.Open(echoInGuest)
	agenttest.Equal(t, string(first.Send(protocol.FrameData, "one").Next().Payload), "one")
	leaving.Close()
	agenttest.Equal(t, agenttest.Await(t, ended), context.Canceled)
	agenttest.Equal(t, second.Input("two").Succeeds().Stdout, "two")
}

func TestAGuestThatEndsFailsItsRequests(t *testing.T) {
	port, _ := startGuest(t)
	client := agenttest.Connect(t, outerRequests)
	running := client.Open(echoInGuest)
	running.Send(protocol.FrameData, "x").Next()
	port.Close()
	running.Fails("ERR_LAB_MACHINE_DOWN")
	client.Open(echoInGuest).Fails("ERR_LAB_MACHINE_DOWN")
}

func TestRequestsMadeDuringAHoldRunAfterIt(t *testing.T) {
	startGuest(t)
	client := agenttest.Connect(t, outerRequests)
	hold := client.Open(`{"op":"guest-hold"}`)
	agenttest.Equal(t, string(hold.Next().Payload), `{"held":true}`)
	waiting := client.Open(echoInGuest).Input("later")
	hold.Send(protocol.FrameCancel, "").Succeeds()
	agenttest.Equal(t, waiting.Succeeds().Stdout, "later")
}

func TestNumbersInUseAreNotGivenAgain(t *testing.T) {
	link := &guestLink{clients: map[*protocol.Connection]*guestClient{{}: {number: 0}}, routes: map[uint32]guestRoute{}, last: 0xffff}
	client := link.addClient(protocol.NewConnection(nil, nil))
	agenttest.Equal(t, client.number, 1)
	for range 1 << clientShift {
		inner, err := link.freeChannel(client)
		agenttest.Equal(t, err, nil)
		link.routes[inner] = guestRoute{}
	}
	_, err := link.freeChannel(client)
	agenttest.Equal(t, errors.Is(err, syscall.EMFILE), true)
}
