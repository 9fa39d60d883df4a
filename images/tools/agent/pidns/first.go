package pidns

import (
	"errors"
	"io"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"labrig/agent/guard"
	"labrig/agent/processes"
	"labrig/agent/protocol"
)

const idlePath = processes.ToolsDir + "/idle"

var machine struct {
	sync.Mutex
	hooks   Hooks
	current *namespace
	// What runs as its process 1.
	service *processes.Service
	// Whether /proc is that of a namespace made here.
	mounted bool
}

// Enable has every process start inside the machine's namespace from now on.
func Enable(hooks Hooks) {
	machine.hooks = hooks
	processes.ForkWith(forkInMachine)
}

// A machine outlives its program: when that was process 1, the next command gets a new namespace.
func forkInMachine() (processes.Fork, <-chan struct{}, error) {
	machine.Lock()
	defer machine.Unlock()
	// A restart would end that namespace again, and the command with it.
	for awaited := (*processes.Service)(nil); machine.service != awaited && machine.service.Restart != "" && machine.service.Exited(); {
		awaited = machine.service
		machine.Unlock()
		<-awaited.Settled
		machine.Lock()
	}
	if ns := machine.current; ns == nil || ns.first.Exited() {
		if err := startIdle(); err != nil {
			return nil, nil, err
		}
	}
	return machine.current.fork, machine.current.first.Done, nil
}

// StartIdle ends all processes, and gives the machine a process 1 that only reaps orphans. It runs as the image's
// user, so that the image's program may open /proc/1/fd/1.
func StartIdle() error {
	machine.Lock()
	defer machine.Unlock()
	return startIdle()
}

func startIdle() error {
	_, err := replace(processes.ServiceRequest{Spec: processes.Spec{Argv: []string{idlePath}}, Quiet: true, Idle: true}, false)
	return err
}

// First gives the machine's process 1, or nil where that is the agent.
func First() *processes.Process {
	machine.Lock()
	defer machine.Unlock()
	if machine.current == nil {
		return nil
	}
	return machine.current.first
}

type initRequest struct {
	processes.ServiceRequest
	Systemd bool
}

// StartFirst ends all processes of the machine, and starts a service as its process 1.
func StartFirst(_ *protocol.Channel, r initRequest) (any, error) {
	if os.Getpid() != 1 {
		return nil, errors.New("the machine's own init is process 1 already")
	}
	program, err := processes.LookPath(r.Spec)
	if err != nil {
		return nil, err
	}
	r.Title, r.Argv = r.Argv, append([]string{processes.AgentPath, "init", program}, r.Argv...)
	start := func(request processes.ServiceRequest) (*processes.Service, error) {
		return startAtGate(request, r.Systemd)
	}
	return start(r.Supervised(start))
}

// The program begins as `agent init`, which waits at a gate until its /proc is ready.
func startAtGate(r processes.ServiceRequest, systemd bool) (*processes.Service, error) {
	gate, far, err := processes.SocketPair()
	if err != nil {
		return nil, err
	}
	defer gate.Close()
	r.Files = []*os.File{far}
	machine.Lock()
	defer machine.Unlock()
	processes.ForkWith(forkInMachine)
	service, err := replace(r, systemd)
	far.Close()
	if err != nil {
		return nil, err
	}
	gate.Write([]byte{1})
	if complaint, _ := io.ReadAll(gate); len(complaint) > 0 {
		return nil, errors.New(string(complaint))
	}
	return service, nil
}

func replace(r processes.ServiceRequest, systemd bool) (service *processes.Service, err error) {
	if machine.current != nil {
		machine.current.end()
		machine.current = nil
	}
	if machine.mounted {
		unix.Unmount("/proc", unix.MNT_DETACH)
		machine.mounted = false
	}
	machine.current, err = newNamespace(machine.hooks, systemd, func(fork processes.Fork) (*processes.Process, error) {
		r.Fork = fork
		if service, err = r.Start(); err != nil {
			return nil, err
		}
		return service.Process, nil
	})
	if err != nil {
		return nil, err
	}
	machine.mounted, machine.service = true, service
	if first := machine.current.first; systemd {
		guard.Go(func() { watchSystemd(first) })
	}
	return service, nil
}
