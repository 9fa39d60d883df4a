// Package machine is a machine's life cycle: configuring, waking, detaching and halting it.
package machine

import (
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"labrig/agent/protocol"
)

type wakeRequest struct {
	TimeMs int64
	Seed   []byte
}

// A restored VM still has the clock and the random generator of the moment it was saved.
func Wake(_ *protocol.Channel, r wakeRequest) (any, error) {
	now := syscall.NsecToTimeval(r.TimeMs * int64(time.Millisecond))
	if err := syscall.Settimeofday(&now); err != nil {
		return nil, err
	}
	random, err := os.OpenFile("/dev/urandom", os.O_WRONLY, 0)
	if err != nil {
		return nil, err
	}
	defer random.Close()
	if _, err := random.Write(r.Seed); err != nil {
		return nil, err
	}
	// Old kernels lack the request, and mix the seed in within minutes.
	unix.IoctlSetInt(int(random.Fd()), unix.RNDRESEEDCRNG, 0)
	return nil, nil
}
