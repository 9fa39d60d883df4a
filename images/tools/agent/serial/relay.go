package serial

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"labrig/agent/guard"
	"labrig/agent/protocol"
	"labrig/agent/sockets"
)

// In the container around a VM or a sandbox: the connection to the agent inside, shared among this agent's clients.
type guestLink struct {
	socket io.Closer
	// A paused VM reads nothing, and must not stall the requests that would resume it, so frames queue here.
	outbox *frameQueue
	synced chan struct{}

	mutex   sync.Mutex
	lost    bool
	clients map[*protocol.Connection]*guestClient
	routes  map[uint32]guestRoute
	// The last client number given out.
	last uint16
}

type guestClient struct {
	number, lastChannel uint16
	// Stops watching for the end of its connection, which would otherwise keep every past link in memory.
	unwatch func() bool
}

type guestRoute struct {
	conn   *protocol.Connection
	number uint32
}

var currentGuest atomic.Pointer[guestLink]

var errGuestDown = &protocol.Error{Code: "ERR_LAB_MACHINE_DOWN", Message: "the machine is not running"}

// Keeps the port silent, with no frame half read, until cancelled: a VM saved meanwhile can be greeted later.
func HoldGuest(c *protocol.Channel, _ struct{}) (any, error) {
	link := currentGuest.Load()
	if link == nil {
		return nil, errGuestDown
	}
	select {
	case <-link.synced:
	default:
	}
	link.outbox.add(protocol.Frame{Kind: protocol.FrameSync}, c.Context().Done())
	select {
	case <-link.synced:
		c.Send(map[string]bool{"held": true})
		<-c.Context().Done()
	case <-c.Context().Done():
	}
	return nil, nil
}

func ConnectGuest(c *protocol.Channel, r struct{ Path string }) (any, error) {
	socket, err := sockets.DialWhenThere(r.Path, time.Now().Add(time.Minute), c.Context().Done())
	if err != nil {
		return nil, err
	}
	defer guard.AfterFunc(c.Context(), func() { socket.Close() })()
	hello := protocol.Frame{Kind: protocol.FrameHello, Payload: []byte(rand.Text())}
	socket.Write(hello.Encode())
	// A restored VM first finishes whatever it was saying when it was saved.
	reader := bufio.NewReaderSize(socket, 2*protocol.MaxChunkBytes)
	for seen := make([]byte, len(hello.Payload)); !bytes.Equal(seen, hello.Payload); {
		next, err := reader.ReadByte()
		if err != nil {
			socket.Close()
			return nil, errGuestDown
		}
		seen = append(seen[1:], next)
	}
	attach(socket, reader)
	return nil, nil
}

// AttachGuest has the request "guest" lead to the agent of a container's sandbox, which needs no greeting.
func AttachGuest(socket io.ReadWriteCloser) {
	attach(socket, bufio.NewReaderSize(socket, 2*protocol.MaxChunkBytes))
}

func attach(socket io.WriteCloser, reader *bufio.Reader) {
	link := &guestLink{
		socket: socket, outbox: newFrameQueue(socket), synced: make(chan struct{}, 1),
		clients: map[*protocol.Connection]*guestClient{}, routes: map[uint32]guestRoute{},
	}
	currentGuest.Store(link)
	guard.Go(func() { link.relayReplies(reader) })
}

func (link *guestLink) relayReplies(reader *bufio.Reader) {
	defer link.drop()
	for {
		f, err := protocol.ReadFrame(reader)
		if err != nil {
			return
		}
		if f.Kind == protocol.FrameSync {
			select {
			case link.synced <- struct{}{}:
			default:
			}
			continue
		}
		link.mutex.Lock()
		route, known := link.routes[f.Channel]
		if f.Kind == protocol.FrameClose {
			delete(link.routes, f.Channel)
		}
		link.mutex.Unlock()
		if known {
			route.deliver(f)
		}
	}
}

func (route guestRoute) deliver(f protocol.Frame) {
	if f.Kind == protocol.FrameClose {
		route.conn.StopRelaying(route.number)
	}
	route.conn.Write(protocol.Frame{Channel: route.number, Kind: f.Kind, Payload: f.Payload})
}

func (link *guestLink) drop() {
	link.socket.Close()
	link.outbox.close()
	link.mutex.Lock()
	routes := link.routes
	link.lost, link.routes = true, nil
	for _, client := range link.clients {
		client.unwatch()
	}
	link.mutex.Unlock()
	for _, route := range routes {
		route.deliver(protocol.CloseFrame(0, nil, errGuestDown))
	}
}

// Passes a channel's frames on unread, so that flow control stays between its two ends.
func RelayToGuest(conn *protocol.Connection, number uint32, request []byte) {
	link := currentGuest.Load()
	inner, err := link.addRoute(guestRoute{conn, number})
	if err != nil {
		conn.Write(protocol.CloseFrame(number, nil, err))
		return
	}
	link.send(protocol.Frame{Channel: inner, Kind: protocol.FrameOpen, Payload: request})
}

func (link *guestLink) addRoute(route guestRoute) (uint32, error) {
	if link == nil {
		return 0, errGuestDown
	}
	link.mutex.Lock()
	defer link.mutex.Unlock()
	if link.lost {
		return 0, errGuestDown
	}
	client := link.clients[route.conn]
	if client == nil {
		client = link.addClient(route.conn)
	}
	inner, err := link.freeChannel(client)
	if err != nil {
		return 0, err
	}
	link.routes[inner] = route
	route.conn.StartRelaying(route.number, func(f protocol.Frame) { link.send(protocol.Frame{Channel: inner, Kind: f.Kind, Payload: f.Payload}) })
	return inner, nil
}

// Numbers wrap around in a long-lived lab, and then those still in use are passed over.
func (link *guestLink) addClient(conn *protocol.Connection) *guestClient {
	taken := map[uint16]bool{}
	for _, client := range link.clients {
		taken[client.number] = true
	}
	for link.last++; taken[link.last]; {
		link.last++
	}
	unwatch := guard.AfterFunc(conn.Context(), func() { link.dropClient(conn) })
	link.clients[conn] = &guestClient{number: link.last, unwatch: unwatch}
	return link.clients[conn]
}

func (link *guestLink) freeChannel(client *guestClient) (uint32, error) {
	for range 1 << clientShift {
		client.lastChannel++
		inner := uint32(client.number)<<clientShift | uint32(client.lastChannel)
		if _, taken := link.routes[inner]; !taken {
			return inner, nil
		}
	}
	return 0, fmt.Errorf("too many requests to the VM are open: %w", syscall.EMFILE)
}

func (link *guestLink) dropClient(conn *protocol.Connection) {
	link.mutex.Lock()
	number := link.clients[conn].number
	delete(link.clients, conn)
	for inner, route := range link.routes {
		if route.conn == conn {
			delete(link.routes, inner)
		}
	}
	link.mutex.Unlock()
	link.send(protocol.Frame{Channel: uint32(number) << clientShift, Kind: protocol.FrameClose})
}

func (link *guestLink) send(f protocol.Frame) { link.outbox.add(f, nil) }
