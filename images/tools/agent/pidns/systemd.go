package pidns

import (
	"sync"
	"time"

	"labrig/agent/processes"
	"labrig/agent/protocol"
)

// Time for systemd's last words to get from its console into the log.
const consoleDelay = 50 * time.Millisecond

// Closed once a systemd that was process 1 has ended: the machine has shut down.
var shutDown = make(chan struct{})

var markShutDown = sync.OnceFunc(func() { close(shutDown) })

func watchSystemd(first *processes.Process) {
	<-first.Done
	time.Sleep(consoleDelay)
	markShutDown()
}

// HasShutDown says whether the machine's systemd has ended. With Wait, it answers only once it has.
func HasShutDown(c *protocol.Channel, r struct{ Wait bool }) (any, error) {
	if r.Wait {
		select {
		case <-shutDown:
		case <-c.Context().Done():
			return nil, c.Context().Err()
		}
	}
	select {
	case <-shutDown:
		return true, nil
	default:
		return false, nil
	}
}
