// Package agenttest has what the agent's tests share. It is no part of the tools image.
package agenttest

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net"
	"sync"
	"testing"
	"time"

	"labrig/agent/protocol"
)

// Only so that a test that would hang says what it was waiting for.
const patience = time.Minute

// A Client is labrig's end of a connection.
type Client struct {
	t      testing.TB
	stream net.Conn

	mutex    sync.Mutex
	last     uint32
	channels map[uint32]*Call
}

// A Call is one request of a Client.
type Call struct {
	client *Client
	id     uint32
	frames chan protocol.Frame
}

// An Outcome is all that came on a channel, but for messages and credit.
type Outcome struct {
	Stdout, Stderr string
	Result         json.RawMessage
	Error          protocol.Error
}

// Connect serves `requests` to a new client until the test ends.
func Connect(t testing.TB, requests protocol.Requests) *Client {
	near, far := net.Pipe()
	go protocol.NewConnection(protocol.NewFrameWriter(far), requests).Serve(far)
	client := &Client{t: t, stream: near, channels: map[uint32]*Call{}}
	t.Cleanup(client.Close)
	go client.sortReplies()
	return client
}

func (client *Client) sortReplies() {
	for {
		f, err := protocol.ReadFrame(client.stream)
		if err != nil {
			return
		}
		client.mutex.Lock()
		call := client.channels[f.Channel]
		client.mutex.Unlock()
		call.frames <- f
	}
}

func (client *Client) Close() { client.stream.Close() }

// Open starts a request. `format` and `values` give its JSON.
func (client *Client) Open(format string, values ...any) *Call {
	client.mutex.Lock()
	client.last++
	call := &Call{client, client.last, make(chan protocol.Frame, 4096)}
	client.channels[call.id] = call
	client.mutex.Unlock()
	return call.Send(protocol.FrameOpen, fmt.Sprintf(format, values...))
}

func (call *Call) Send(kind byte, payload string) *Call {
	call.client.stream.Write(protocol.Frame{Channel: call.id, Kind: kind, Payload: []byte(payload)}.Encode())
	return call
}

// Input sends the whole of standard input, which must fit in the window.
func (call *Call) Input(text string) *Call {
	return call.Send(protocol.FrameData, text).Send(protocol.FrameEnd, "")
}

func (call *Call) Credit(bytes int) {
	call.Send(protocol.FrameCredit, string(binary.BigEndian.AppendUint32(nil, uint32(bytes))))
}

// Next gives the agent's next frame on this channel.
func (call *Call) Next() protocol.Frame {
	call.client.t.Helper()
	return Await(call.client.t, call.frames)
}

// Wait reads the channel to its end, giving credit as it goes.
func (call *Call) Wait() (outcome Outcome) {
	call.client.t.Helper()
	for {
		switch f := call.Next(); f.Kind {
		case protocol.FrameData:
			outcome.Stdout += string(f.Payload)
			call.Credit(len(f.Payload))
		case protocol.FrameErrorData:
			outcome.Stderr += string(f.Payload)
			call.Credit(len(f.Payload))
		case protocol.FrameClose:
			if err := json.Unmarshal(f.Payload, &outcome); err != nil {
				call.client.t.Fatalf("the Close frame %q: %v", f.Payload, err)
			}
			return outcome
		}
	}
}

// Succeeds waits, and fails the test on an error.
func (call *Call) Succeeds() Outcome {
	call.client.t.Helper()
	outcome := call.Wait()
	Equal(call.client.t, outcome.Error, protocol.Error{})
	return outcome
}

// Fails waits, and gives the message of an error that must have this code.
func (call *Call) Fails(code string) string {
	call.client.t.Helper()
	outcome := call.Wait()
	if outcome.Error.Code != code {
		call.client.t.Fatalf("expected the error %s, and got %+v with the result %s", code, outcome.Error, outcome.Result)
	}
	return outcome.Error.Message
}
