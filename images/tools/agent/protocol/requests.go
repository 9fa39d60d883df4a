package protocol

import (
	"encoding/json"
	"fmt"
	"syscall"
)

// Requests is what a connection serves, by the `op` of an Open frame.
type Requests map[string]Handler

// A Handler is made by Handle or Relay.
type Handler struct {
	run   func(c *Channel, body []byte) (any, error)
	relay func(conn *Connection, channel uint32, request []byte)
}

// Handle serves a request in a goroutine of its own. What `handler` returns becomes the channel's result.
func Handle[Request any](handler func(*Channel, Request) (any, error)) Handler {
	return Handler{run: func(c *Channel, body []byte) (any, error) {
		var request Request
		if err := json.Unmarshal(body, &request); err != nil {
			return nil, err
		}
		return handler(c, request)
	}}
}

// Relay leaves a channel to another agent. `open` gets the inner request, and must not block.
func Relay(open func(conn *Connection, channel uint32, request []byte)) Handler {
	return Handler{relay: open}
}

// What the connection itself reads of a request.
type envelope struct {
	Op string
	// Requests that name the same shell run in the order that they were opened.
	Shell string
	// For a relay.
	Request json.RawMessage
}

func (requests Requests) find(body []byte) (envelope, Handler, error) {
	var head envelope
	if err := json.Unmarshal(body, &head); err != nil {
		return head, Handler{}, fmt.Errorf("the request cannot be read (%v): %w", err, syscall.EINVAL)
	}
	handler, known := requests[head.Op]
	if !known {
		return head, handler, fmt.Errorf("unknown request %q: %w", head.Op, syscall.ENOSYS)
	}
	return head, handler, nil
}
