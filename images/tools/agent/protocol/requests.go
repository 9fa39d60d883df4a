package protocol

import (
	"encoding/json"
	"fmt"
	"syscall"
)

// Requests is what a connection serves, by the `op` of an Open frame.
type Requests map[string]Handler

// A Handler is made by Handle or Relay.
type Handler func(body []byte) (Request, error)

// A Request has been parsed, and is ready to be served.
type Request struct {
	Op string
	// Requests that name the same shell run in the order that they were opened.
	Shell string

	run   func(*Channel) (any, error)
	relay func(conn *Connection, channel uint32)
}

// Handle serves a request in a goroutine of its own. What `serve` returns becomes the channel's result.
func Handle[Fields any](serve func(*Channel, Fields) (any, error)) Handler {
	return func(body []byte) (Request, error) {
		var fields Fields
		err := json.Unmarshal(body, &fields)
		return Request{run: func(c *Channel) (any, error) { return serve(c, fields) }}, err
	}
}

// Relay leaves a channel to another agent. `open` gets the field `request`, and must not block.
func Relay(open func(conn *Connection, channel uint32, request []byte)) Handler {
	return func(body []byte) (Request, error) {
		var fields struct{ Request json.RawMessage }
		err := json.Unmarshal(body, &fields)
		return Request{relay: func(conn *Connection, channel uint32) { open(conn, channel, fields.Request) }}, err
	}
}

// Parse reads the payload of an Open frame.
func (requests Requests) Parse(body []byte) (Request, error) {
	var head struct{ Op, Shell string }
	if err := json.Unmarshal(body, &head); err != nil {
		return Request{}, fmt.Errorf("the request cannot be read (%v): %w", err, syscall.EINVAL)
	}
	handler := requests[head.Op]
	if handler == nil {
		return Request{}, fmt.Errorf("unknown request %q: %w", head.Op, syscall.ENOSYS)
	}
	request, err := handler(body)
	if err != nil {
		return Request{}, fmt.Errorf("the request %q cannot be read (%v): %w", head.Op, err, syscall.EINVAL)
	}
	request.Op, request.Shell = head.Op, head.Shell
	return request, nil
}
