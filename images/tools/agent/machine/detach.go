package machine

import (
	"sync/atomic"

	"labrig/agent/protocol"
)

// Set once the lab may outlive the process that started it.
var detached atomic.Bool

func Detached() bool { return detached.Load() }

func Detach(*protocol.Channel, struct{}) (any, error) {
	detached.Store(true)
	return nil, nil
}
