package machine

import (
	"errors"
	"os"
	"syscall"
	"time"

	"labrig/agent/protocol"
)

// A process in the middle of slow I/O stops only after it.
const freezeTime = 2 * time.Second

// Freeze stops every process until the request is cancelled. Those that were stopped already stay so.
func Freeze(c *protocol.Channel, _ struct{}) (any, error) {
	if os.Getpid() != 1 {
		return nil, errors.New("other processes are not this agent's")
	}
	frozen := map[int]bool{}
	defer func() {
		for pid := range frozen {
			syscall.Kill(pid, syscall.SIGCONT)
		}
	}()
	for deadline, moving := time.Now().Add(freezeTime), true; moving && time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		moving = false
		for pid, entry := range machineProcesses() {
			if entry.State != 'T' && entry.State != 't' {
				frozen[pid], moving = true, true
				syscall.Kill(pid, syscall.SIGSTOP)
			}
		}
	}
	c.Send(map[string]bool{"frozen": true})
	<-c.Context().Done()
	return nil, nil
}
