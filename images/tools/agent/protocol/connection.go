package protocol

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"sync"

	"labrig/agent/guard"
)

// A Connection is one client's channels. They are all cancelled when it goes.
type Connection struct {
	// What handlers keep for as long as the client stays, under keys of their own types.
	State sync.Map

	ctx      context.Context
	cancel   context.CancelFunc
	writer   *FrameWriter
	requests Requests

	mutex    sync.Mutex
	channels map[uint32]*Channel
	// Closed when the last request opened for that shell is done.
	turns map[string]chan struct{}
	// The channels that lead on to another agent, by their number here.
	relayed map[uint32]func(Frame)
}

func NewConnection(writer *FrameWriter, requests Requests) *Connection {
	ctx, cancel := context.WithCancel(context.Background())
	return &Connection{
		ctx: ctx, cancel: cancel, writer: writer, requests: requests,
		channels: map[uint32]*Channel{}, turns: map[string]chan struct{}{}, relayed: map[uint32]func(Frame){},
	}
}

// Context ends when the client goes.
func (conn *Connection) Context() context.Context { return conn.ctx }

func (conn *Connection) Close() { conn.cancel() }

// Serve returns, and closes the connection, when the input ends or holds something other than frames.
func (conn *Connection) Serve(in io.Reader) {
	defer conn.Close()
	reader := bufio.NewReaderSize(in, 2*MaxChunkBytes)
	for {
		f, err := ReadFrame(reader)
		if err != nil {
			return
		}
		conn.Receive(f)
	}
}

func (conn *Connection) Write(f Frame) error {
	conn.writer.mutex.Lock()
	defer conn.writer.mutex.Unlock()
	// On a serial port the next connection shares the writer, and must not hear from this one.
	if err := conn.ctx.Err(); err != nil {
		return err
	}
	_, err := conn.writer.out.Write(f.Encode())
	return err
}

// Receive acts on one frame from the client. Frames for a channel that has closed are dropped.
func (conn *Connection) Receive(f Frame) {
	conn.mutex.Lock()
	c, relay := conn.channels[f.Channel], conn.relayed[f.Channel]
	conn.mutex.Unlock()
	switch {
	case c != nil:
		c.guarded(func() { c.receive(f) })
	case relay != nil:
		guard.Call(func() { relay(f) })
	case f.Kind == FrameOpen:
		if err := guard.Call(func() { conn.open(f) }); err != nil {
			conn.Write(CloseFrame(f.Channel, nil, fmt.Errorf("the agent failed to open a request: %w", err)))
		}
	}
}

// StartRelaying has the client's later frames on a channel go to `forward`.
func (conn *Connection) StartRelaying(channel uint32, forward func(Frame)) {
	conn.mutex.Lock()
	defer conn.mutex.Unlock()
	conn.relayed[channel] = forward
}

func (conn *Connection) StopRelaying(channel uint32) {
	conn.mutex.Lock()
	defer conn.mutex.Unlock()
	delete(conn.relayed, channel)
}

func (conn *Connection) open(f Frame) {
	request, err := conn.requests.Parse(f.Payload)
	if request.relay != nil {
		request.relay(conn, f.Channel)
		return
	}
	c := newChannel(conn, f.Channel, request.Op)
	done := make(chan struct{})
	conn.mutex.Lock()
	conn.channels[c.id] = c
	previous := conn.turns[request.Shell]
	if request.Shell != "" {
		conn.turns[request.Shell] = done
	}
	conn.mutex.Unlock()

	guard.Go(func() {
		defer close(done)
		var result any
		if err == nil {
			err = awaitTurn(c, previous)
		}
		if err == nil {
			c.guarded(func() { result, err = request.run(c) })
		}
		conn.finish(c, result, err)
		if previous != nil {
			<-previous
		}
	})
}

func awaitTurn(c *Channel, previous <-chan struct{}) error {
	if previous == nil {
		return nil
	}
	select {
	case <-previous:
		return nil
	case <-c.ctx.Done():
		return c.ctx.Err()
	}
}

func (conn *Connection) finish(c *Channel, result any, err error) {
	c.cancel(nil)
	// A panic or a broken protocol is the reason for whatever the handler made of being cancelled.
	if cause := context.Cause(c.ctx); cause != context.Canceled {
		err = cause
	}
	conn.mutex.Lock()
	delete(conn.channels, c.id)
	conn.mutex.Unlock()
	conn.Write(CloseFrame(c.id, result, err))
}
