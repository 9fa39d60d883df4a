// Package machine is a machine's life cycle: configuring, waking, detaching and halting it.
package machine

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"labrig/agent/processes"
	"labrig/agent/protocol"
)

type configureRequest struct {
	processes.Options
	// The rest is for VMs; the engine does it for a container.
	Hostname string
	Sysctls  map[string]string
}

type wakeRequest struct {
	TimeMs int64
	Seed   []byte
}

func Configure(_ *protocol.Channel, r configureRequest) (any, error) {
	processes.SetDefaults(r.Options)
	if r.Hostname != "" {
		if err := syscall.Sethostname([]byte(r.Hostname)); err != nil {
			return nil, err
		}
	}
	for name, value := range r.Sysctls {
		if err := os.WriteFile("/proc/sys/"+strings.ReplaceAll(name, ".", "/"), []byte(value), 0); err != nil {
			return nil, fmt.Errorf("sysctl %s: %w", name, err)
		}
	}
	if r.Cwd != "" {
		os.MkdirAll(r.Cwd, 0o755)
	}
	_, _, err := processes.DefaultUser()
	return map[string]bool{"firstProcess": os.Getpid() == 1}, err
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
