package protocol_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"labrig/agent/agenttest"
	"labrig/agent/protocol"
)

const window = 1 << 20

func handle(serve func(*protocol.Channel) (any, error)) protocol.Handler {
	return protocol.Handle(func(c *protocol.Channel, _ struct{}) (any, error) { return serve(c) })
}

func waitForCancel(c *protocol.Channel) (any, error) {
	<-c.Context().Done()
	return nil, c.Context().Err()
}

var requests = protocol.Requests{
	"echo": handle(func(c *protocol.Channel) (any, error) { return io.Copy(c, c) }),
	"wait": handle(waitForCancel),
	"zeros": protocol.Handle(func(c *protocol.Channel, r struct{ Count uint32 }) (any, error) {
		return c.Write(make([]byte, min(r.Count, 4*window)))
	}),
	"panic": handle(func(*protocol.Channel) (any, error) { panic("on purpose") }),
	"panic-in-goroutine": handle(func(c *protocol.Channel) (any, error) {
		c.Go(func() { panic("on purpose") })
		return waitForCancel(c)
	}),
	"panic-in-relay": protocol.Relay(func(*protocol.Connection, uint32, []byte) { panic("on purpose") }),
	"missing-file":   handle(func(*protocol.Channel) (any, error) { return os.Open("/no/such/file") }),
	"not-json":       handle(func(*protocol.Channel) (any, error) { return func() {}, nil }),
}

func TestARequestGivesItsOutputAndResult(t *testing.T) {
	outcome := agenttest.Connect(t, requests).Open(`{"op":"echo"}`).Input("hello").Succeeds()
	agenttest.Equal(t, outcome, agenttest.Outcome{Stdout: "hello", Result: []byte("5")})
}

func TestAFailureEndsOnlyItsOwnRequest(t *testing.T) {
	type sent struct {
		kind    byte
		payload string
	}
	for name, example := range map[string]struct {
		request string
		then    []sent
		code    string
		says    string
	}{
		"an errno":               {`{"op":"missing-file"}`, nil, "ENOENT", "/no/such/file"},
		"an unknown request":     {`{"op":"nothing"}`, nil, "ENOSYS", `"nothing"`},
		"broken JSON":            {`{"op":`, nil, "EINVAL", "cannot be read"},
		"a field of wrong type":  {`{"op":"zeros","count":"x"}`, nil, "EINVAL", "Count"},
		"a result without JSON":  {`{"op":"not-json"}`, nil, "EAGENT", "unsupported type"},
		"a panic":                {`{"op":"panic"}`, nil, "EAGENT", `failed in "panic": on purpose`},
		"a panic in a goroutine": {`{"op":"panic-in-goroutine"}`, nil, "EAGENT", "on purpose"},
		"a panic in a relay":     {`{"op":"panic-in-relay"}`, nil, "EAGENT", "on purpose"},
		"a Cancel":               {`{"op":"wait"}`, []sent{{protocol.FrameCancel, ""}}, "ECANCELED", "canceled"},
		"a short Credit":         {`{"op":"wait"}`, []sent{{protocol.FrameCredit, "ab"}}, "EPROTO", "has 2 bytes"},
		"a long Credit":          {`{"op":"wait"}`, []sent{{protocol.FrameCredit, "abcde"}}, "EPROTO", "has 5 bytes"},
		"a second Open":          {`{"op":"wait"}`, []sent{{protocol.FrameOpen, `{"op":"echo"}`}}, "EPROTO", "opened twice"},
		"data beyond the window": {
			`{"op":"wait"}`, []sent{{protocol.FrameData, strings.Repeat("x", window)}, {protocol.FrameData, "x"}}, "EPROTO", "credit",
		},
	} {
		t.Run(name, func(t *testing.T) {
			client := agenttest.Connect(t, requests)
			bystander, call := client.Open(`{"op":"echo"}`), client.Open("%s", example.request)
			for _, f := range example.then {
				call.Send(f.kind, f.payload)
			}
			if message := call.Fails(example.code); !strings.Contains(message, example.says) {
				t.Errorf("the message %q lacks %q", message, example.says)
			}
			agenttest.Equal(t, bystander.Input("still here").Succeeds().Stdout, "still here")
		})
	}
}

func TestOutputWaitsForCredit(t *testing.T) {
	client := agenttest.Connect(t, requests)
	call := client.Open(`{"op":"zeros","count":%d}`, 2*window)
	for received := 0; received < window; {
		received += len(call.Next().Payload)
	}
	client.Open(`{"op":"echo"}`).Input("another channel is not held up").Succeeds()
	call.Credit(3)
	agenttest.Equal(t, len(call.Next().Payload), 3)
	call.Credit(window)
	agenttest.Equal(t, len(call.Succeeds().Stdout), window-3)
}

func TestInputIsRepaidWithCredit(t *testing.T) {
	drain := handle(func(c *protocol.Channel) (any, error) { return io.Copy(io.Discard, c) })
	call := agenttest.Connect(t, protocol.Requests{"drain": drain}).Open(`{"op":"drain"}`)
	for sent, credit := 0, window; sent < 3*window; sent += protocol.MaxChunkBytes {
		for credit < protocol.MaxChunkBytes {
			credit += int(binary.BigEndian.Uint32(call.Next().Payload))
		}
		call.Send(protocol.FrameData, strings.Repeat("x", protocol.MaxChunkBytes))
		credit -= protocol.MaxChunkBytes
	}
	agenttest.Equal(t, string(call.Input("").Succeeds().Result), strconv.Itoa(3*window))
}

func TestRequestsOfOneShellKeepTheirOrder(t *testing.T) {
	var order []int
	note := protocol.Handle(func(c *protocol.Channel, r struct{ Number int }) (any, error) {
		io.Copy(io.Discard, c)
		order = append(order, r.Number)
		return nil, nil
	})
	client := agenttest.Connect(t, protocol.Requests{"note": note})
	open := func(number int) *agenttest.Call { return client.Open(`{"op":"note","shell":"s","number":%d}`, number) }
	first, cancelled, third := open(1), open(2), open(3).Input("")
	cancelled.Send(protocol.FrameCancel, "").Fails("ECANCELED")
	first.Input("")
	third.Succeeds()
	agenttest.Equal(t, order, []int{1, 3})
}

func TestAClientThatGoesCancelsItsRequests(t *testing.T) {
	ended := make(chan error)
	client := agenttest.Connect(t, protocol.Requests{"read": handle(func(c *protocol.Channel) (any, error) {
		_, err := io.ReadAll(c)
		ended <- err
		return nil, err
	})})
	client.Open(`{"op":"read"}`)
	client.Close()
	agenttest.Equal(t, agenttest.Await(t, ended), context.Canceled)
}

type frameSink chan protocol.Frame

func (sink frameSink) Write(encoded []byte) (int, error) {
	f, err := protocol.ReadFrame(bytes.NewReader(encoded))
	sink <- f
	return len(encoded), err
}

// Whatever frames a client sends, nothing panics, and every channel that it opened can be brought to its Close.
func FuzzConnection(f *testing.F) {
	open := frame(1, protocol.FrameOpen, `{"op":"echo"}`)
	agenttest.Seed(f,
		slices.Concat(open, frame(1, protocol.FrameData, "abc"), frame(1, protocol.FrameCredit, "\x00\x00\x00\x03"), frame(1, protocol.FrameEnd, "")),
		slices.Concat(open, frame(1, protocol.FrameCredit, "\x01"), frame(1, protocol.FrameMessage, "{}"), open),
		slices.Concat(frame(2, protocol.FrameOpen, `{"op":"wait","shell":"s"}`), frame(3, protocol.FrameOpen, `{"op":"echo","shell":"s"}`), frame(2, protocol.FrameCancel, "")),
	)
	f.Fuzz(func(t *testing.T, input []byte) {
		replies := make(frameSink, len(input))
		conn := protocol.NewConnection(protocol.NewFrameWriter(replies), protocol.Requests{"echo": requests["echo"], "wait": requests["wait"]})
		defer conn.Close()
		opened := map[uint32]bool{}
		for in := bytes.NewReader(input); ; {
			sent, err := protocol.ReadFrame(in)
			if err != nil {
				break
			}
			if sent.Kind == protocol.FrameOpen {
				opened[sent.Channel] = true
			}
			conn.Receive(sent)
		}
		for channel := range opened {
			conn.Receive(protocol.Frame{Channel: channel, Kind: protocol.FrameCancel})
		}
		for len(opened) > 0 {
			if reply := agenttest.Await(t, replies); reply.Kind == protocol.FrameClose {
				delete(opened, reply.Channel)
				if !json.Valid(reply.Payload) || bytes.Contains(reply.Payload, []byte(`"EAGENT"`)) {
					t.Fatalf("channel %d closed with %s", reply.Channel, reply.Payload)
				}
			}
		}
	})
}
