package machine

import (
	"fmt"
	"io"
	"maps"
	"os"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"labrig/agent/guard"
	"labrig/agent/pidns"
	"labrig/agent/processes"
	"labrig/agent/procfs"
	"labrig/agent/protocol"
)

type configureRequest struct {
	processes.Options
	StopTimeoutMs int
	// The rest is for what the engine has not done.
	Hostname string
	Sysctls  map[string]string
	// Sizes in bytes, by path.
	Tmpfs        map[string]int64
	ShmSizeBytes *int64
	Ulimits      map[string]struct{ Soft, Hard int64 }
}

var resources = map[string]int{
	"as": unix.RLIMIT_AS, "core": unix.RLIMIT_CORE, "cpu": unix.RLIMIT_CPU, "data": unix.RLIMIT_DATA,
	"fsize": unix.RLIMIT_FSIZE, "locks": unix.RLIMIT_LOCKS, "memlock": unix.RLIMIT_MEMLOCK,
	"msgqueue": unix.RLIMIT_MSGQUEUE, "nice": unix.RLIMIT_NICE, "nofile": unix.RLIMIT_NOFILE,
	"nproc": unix.RLIMIT_NPROC, "rss": unix.RLIMIT_RSS, "rtprio": unix.RLIMIT_RTPRIO, "rttime": unix.RLIMIT_RTTIME,
	"sigpending": unix.RLIMIT_SIGPENDING, "stack": unix.RLIMIT_STACK,
}

func Configure(_ *protocol.Channel, r configureRequest) (any, error) {
	processes.SetDefaults(r.Options)
	if r.StopTimeoutMs > 0 {
		stopTimeout.Store(int64(time.Duration(r.StopTimeoutMs) * time.Millisecond))
	}
	err := r.setUpKernel()
	if err == nil {
		if r.Cwd != "" {
			os.MkdirAll(r.Cwd, 0o755)
		}
		_, _, err = processes.DefaultUser()
	}
	if err == nil && processes.InNamespace() {
		err = pidns.StartIdle()
	} else if err == nil && os.Getpid() == 1 {
		err = logOwnOutput()
	}
	return map[string]bool{"firstProcess": os.Getpid() == 1}, err
}

func (r *configureRequest) setUpKernel() error {
	if r.Hostname != "" {
		if err := syscall.Sethostname([]byte(r.Hostname)); err != nil {
			return fmt.Errorf("cannot set the host name: %w", err)
		}
	}
	const flags = unix.MS_NOSUID | unix.MS_NODEV
	if r.ShmSizeBytes != nil {
		if err := unix.Mount("", "/dev/shm", "", flags|unix.MS_REMOUNT, fmt.Sprint("size=", *r.ShmSizeBytes)); err != nil {
			return fmt.Errorf("cannot resize /dev/shm: %w", err)
		}
	}
	for _, path := range slices.Sorted(maps.Keys(r.Tmpfs)) {
		options := "mode=1777"
		if r.Tmpfs[path] > 0 {
			options += fmt.Sprint(",size=", r.Tmpfs[path])
		}
		os.MkdirAll(path, 0o755)
		if err := unix.Mount("tmpfs", path, "tmpfs", flags, options); err != nil {
			return fmt.Errorf("cannot mount a tmpfs on %s: %w", path, err)
		}
	}
	for name, limit := range r.Ulimits {
		if err := syscall.Setrlimit(resources[name], &syscall.Rlimit{Cur: uint64(limit.Soft), Max: uint64(limit.Hard)}); err != nil {
			return fmt.Errorf("cannot set the limit %s: %w", name, err)
		}
	}
	return procfs.SetSysctls(r.Sysctls)
}

// Where the agent is process 1, programs that write to /proc/1/fd/1 and /proc/1/fd/2 mean the machine's log.
func logOwnOutput() error {
	read, write, err := os.Pipe()
	if err != nil {
		return err
	}
	defer write.Close()
	guard.Go(func() { io.Copy(processes.MachineLog, read) })
	debug.SetCrashOutput(os.Stderr, debug.CrashOptions{})
	for _, fd := range []int{1, 2} {
		if err := unix.Dup3(int(write.Fd()), fd, 0); err != nil {
			return err
		}
	}
	return nil
}
