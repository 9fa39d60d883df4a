package processes

import (
	"os"
	"sync/atomic"
	"syscall"
	"time"
)

// Fork is syscall.ForkExec, or something that calls it on a thread prepared for it.
type Fork func(path string, argv []string, attr *syscall.ProcAttr) (pid int, err error)

// Gives the Fork of a pid namespace, and a channel that is closed when that namespace has ended.
type namespaceFinder func() (Fork, <-chan struct{}, error)

var findNamespace atomic.Pointer[namespaceFinder]

// How long the kernel may take to empty a namespace whose first process has ended.
const namespaceEndTime = 10 * time.Second

// ForkWith has processes start in the namespace that `find` gives.
func ForkWith(find namespaceFinder) { findNamespace.Store(&find) }

// InNamespace says whether processes start in a pid namespace that the agent is not in.
func InNamespace() bool { return findNamespace.Load() != nil }

func forkChild(fork Fork, path string, argv []string, attr *syscall.ProcAttr) (*Process, error) {
	if fork != nil {
		return register(fork, path, argv, attr)
	}
	if !InNamespace() {
		return register(syscall.ForkExec, path, argv, attr)
	}
	for {
		fork, ended, err := (*findNamespace.Load())()
		if err != nil {
			return nil, err
		}
		// This is how the kernel refuses a process to a namespace that is ending.
		p, err := register(fork, path, argv, attr)
		if err != syscall.ENOMEM {
			return p, err
		}
		select {
		case <-ended:
		case <-time.After(namespaceEndTime):
			return nil, err
		}
	}
}

func register(fork Fork, path string, argv []string, attr *syscall.ProcAttr) (*Process, error) {
	children.Lock()
	defer children.Unlock()
	pid, err := fork(path, argv, attr)
	if err != nil {
		return nil, err
	}
	p := &Process{Pid: pid, Done: make(chan struct{})}
	children.byPid[pid], children.sessions[pid] = p, true
	return p, nil
}

// SocketPair connects the agent to a child, which gets the far end.
func SocketPair() (near, far *os.File, err error) {
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	syscall.SetNonblock(fds[0], true)
	return os.NewFile(uintptr(fds[0]), "near"), os.NewFile(uintptr(fds[1]), "far"), nil
}
