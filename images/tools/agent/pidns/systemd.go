package pidns

import (
	"strconv"
	"strings"
	"sync"
	"time"

	"labrig/agent/processes"
	"labrig/agent/procfs"
	"labrig/agent/protocol"
)

// Time for systemd's last words to get from its console into the log.
const consoleDelay = 50 * time.Millisecond

// Closed once a systemd that was process 1 has ended: the machine has shut down.
var shutDown = make(chan struct{})

var markShutDown = sync.OnceFunc(func() { close(shutDown) })

// Nothing tells of a process's exec, so its name is looked at.
const namePollInterval = 250 * time.Millisecond

func watchSystemd(first *processes.Process) {
	for !first.Exited() {
		// The last part of a shutdown would wait 90 s for the sessions' shells, which ignore its SIGTERM.
		if strings.HasPrefix(procfs.Read(strconv.Itoa(first.Pid)+"/comm"), "systemd-shutdow") {
			processes.HangUpShells()
		}
		select {
		case <-first.Done:
		case <-time.After(namePollInterval):
		}
	}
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
