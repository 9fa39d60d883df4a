package protocol

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"sync"

	"labrig/agent/guard"
)

// One request in progress. Reading it gives the client's input, and writing it sends standard output.
type Channel struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	conn   *Connection
	id     uint32
	op     string
	// Messages from the client.
	messages chan []byte

	mutex      sync.Mutex
	changed    *sync.Cond
	input      bytes.Buffer
	inputEnded bool
	owed       int
	credit     int
}

func newChannel(conn *Connection, id uint32, op string) *Channel {
	ctx, cancel := context.WithCancelCause(conn.ctx)
	c := &Channel{ctx: ctx, cancel: cancel, conn: conn, id: id, op: op, messages: make(chan []byte, 64), credit: windowBytes}
	c.changed = sync.NewCond(&c.mutex)
	guard.AfterFunc(ctx, func() {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		c.changed.Broadcast()
	})
	return c
}

// Context ends when the request is cancelled or done, or its client goes.
func (c *Channel) Context() context.Context { return c.ctx }

func (c *Channel) Connection() *Connection { return c.conn }

func (c *Channel) Messages() <-chan []byte { return c.messages }

// Go starts a goroutine of this request. A panic in it cancels the request, and becomes its error.
func (c *Channel) Go(work func()) { guard.Go(func() { c.guarded(work) }) }

func (c *Channel) guarded(work func()) {
	if err := guard.Call(work); err != nil {
		c.cancel(fmt.Errorf("the agent failed in %q: %w", c.op, err))
	}
}

// CloseOnCancel closes at once if the channel is cancelled, and otherwise when the function returned is called.
func (c *Channel) CloseOnCancel(closer io.Closer) func() {
	release := guard.AfterFunc(c.ctx, func() { closer.Close() })
	return func() {
		release()
		closer.Close()
	}
}

// Never blocks: the window bounds what a client may send.
func (c *Channel) receive(f Frame) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	switch f.Kind {
	case FrameOpen:
		c.cancel(violation("channel %d was opened twice", c.id))
	case FrameData:
		if c.input.Len()+len(f.Payload) > windowBytes {
			c.cancel(violation("more data was sent than the channel had credit for"))
		} else {
			c.input.Write(f.Payload)
		}
	case FrameEnd:
		c.inputEnded = true
	case FrameCredit:
		if len(f.Payload) != creditBytes {
			c.cancel(violation("a Credit frame has %d bytes, not %d", len(f.Payload), creditBytes))
		} else {
			c.credit += int(binary.BigEndian.Uint32(f.Payload))
		}
	case FrameCancel:
		c.cancel(nil)
	case FrameMessage:
		select {
		case c.messages <- f.Payload:
		default:
		}
	}
	c.changed.Broadcast()
}

func (c *Channel) Read(into []byte) (int, error) {
	c.mutex.Lock()
	for c.input.Len() == 0 && !c.inputEnded && c.ctx.Err() == nil {
		c.changed.Wait()
	}
	if err := c.ctx.Err(); err != nil {
		c.mutex.Unlock()
		return 0, err
	}
	n, err := c.input.Read(into)
	c.owed += n
	repaid := 0
	if c.owed >= windowBytes/4 {
		repaid, c.owed = c.owed, 0
	}
	c.mutex.Unlock()
	if repaid > 0 {
		c.conn.Write(Frame{c.id, FrameCredit, binary.BigEndian.AppendUint32(nil, uint32(repaid))})
	}
	return n, err
}

func (c *Channel) Write(data []byte) (int, error) { return c.writeAs(FrameData, data) }

func (c *Channel) writeAs(kind byte, data []byte) (int, error) {
	written := 0
	for written < len(data) {
		c.mutex.Lock()
		for c.credit == 0 && c.ctx.Err() == nil {
			c.changed.Wait()
		}
		size := min(len(data)-written, c.credit, MaxChunkBytes)
		c.credit -= size
		c.mutex.Unlock()
		if size == 0 {
			return written, c.ctx.Err()
		}
		if err := c.conn.Write(Frame{c.id, kind, data[written : written+size]}); err != nil {
			return written, err
		}
		written += size
	}
	return written, nil
}

type errorOutput struct{ c *Channel }

func (e errorOutput) Write(data []byte) (int, error) { return e.c.writeAs(FrameErrorData, data) }

func (c *Channel) Stderr() io.Writer { return errorOutput{c} }

func (c *Channel) EndOutput() { c.conn.Write(Frame{c.id, FrameEnd, nil}) }

func (c *Channel) Send(message any) error {
	body, err := json.Marshal(message)
	if err != nil {
		return err
	}
	return c.conn.Write(Frame{c.id, FrameMessage, body})
}
