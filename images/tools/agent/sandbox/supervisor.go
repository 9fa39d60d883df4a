// Package sandbox runs a container machine in namespaces of its own, so that a reset needs no new container.
//
// The container's first process is the supervisor. For each boot it starts a second agent in new namespaces, which
// builds the machine's file system (root.go) and then serves the machine's requests, relayed as those of a VM are.
// That agent starts the machine's processes with the privileges of an ordinary container (confine.go).
package sandbox

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"labrig/agent/guard"
	"labrig/agent/processes"
	"labrig/agent/procfs"
	"labrig/agent/protocol"
	"labrig/agent/serial"
)

// The code of an error which means that this engine does not allow a sandbox.
const refused = "ERR_LAB_NO_SANDBOX"

const newNamespaces = unix.CLONE_NEWNS | unix.CLONE_NEWPID | unix.CLONE_NEWUTS | unix.CLONE_NEWIPC

// The engine sets these in the namespace that it makes, so that any user may ping and listen on a low port.
var enginesSysctls = []string{"net.ipv4.ping_group_range", "net.ipv4.ip_unprivileged_port_start"}

// A boot is over in milliseconds, and Go's scheduler would add a third to it: by waking a second processor for each
// goroutine, and by a monitor that looks at them every 20 µs unless its timers are slack.
var agentOptions = processes.Options{User: "0", Cwd: "/", Env: map[string]string{"GOMAXPROCS": "1"}}

const agentTimerSlack, usualTimerSlack = time.Millisecond, 50 * time.Microsecond

type bootRequest struct {
	Config
	// "clean", "kept" (as the last boot left them) or "snapshot".
	Files    string
	Snapshot int
	// Without an overlay the machine writes to the container's own files, which the engine can then commit.
	Overlay bool
}

var supervisor struct {
	sync.Mutex
	agent  *processes.Process
	layers layers
}

var mainThread = make(chan func())

// Supervise lends the main thread to the supervisor, for good. The switch finds a machine's network namespace by the
// container's process id, which stands for the main thread. So that thread moves into each new one.
func Supervise() {
	for work := range mainThread {
		guard.Call(work)
	}
}

func forkInNewNamespaces(path string, argv []string, attr *syscall.ProcAttr) (pid int, err error) {
	done := make(chan struct{})
	mainThread <- func() {
		defer close(done)
		if err = unix.Unshare(unix.CLONE_NEWNET); err == nil {
			unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(agentTimerSlack), 0, 0, 0)
			attr.Sys.Cloneflags = newNamespaces
			pid, err = syscall.ForkExec(path, argv, attr)
		}
	}
	<-done
	return pid, err
}

var inheritedSysctls = sync.OnceValue(func() map[string]string {
	values := map[string]string{}
	for _, name := range enginesSysctls {
		if value := procfs.Read(procfs.SysctlPath(name)); value != "" {
			values[name] = value
		}
	}
	return values
})

// Boot ends the machine if it runs, and starts it anew. The request "guest" then leads to it.
func Boot(_ *protocol.Channel, r bootRequest) (any, error) {
	supervisor.Lock()
	defer supervisor.Unlock()
	stop()
	runtime.GOMAXPROCS(1)
	r.Inherited = inheritedSysctls()
	if r.Overlay {
		var err error
		if r.Upper, r.Work, err = supervisor.layers.next(r.Files, r.Snapshot, supervisor.agent); err != nil {
			return nil, err
		}
	} else if supervisor.agent != nil {
		<-supervisor.agent.Done
	}
	near, far, err := processes.SocketPair()
	if err != nil {
		return nil, err
	}
	supervisor.agent, err = processes.Start(processes.Spec{
		Argv:    []string{processes.AgentPath, "sandbox"},
		Options: agentOptions,
		Files:   []*os.File{nil, nil, os.Stderr, far},
		Fork:    forkInNewNamespaces,
	})
	far.Close()
	if err != nil {
		err = &protocol.Error{Code: refused, Message: "it may not make namespaces: " + err.Error()}
	} else {
		err = handOver(near, r.Config)
	}
	if err != nil {
		near.Close()
		return nil, err
	}
	serial.AttachGuest(near)
	return nil, nil
}

// The new agent says nothing more until it is asked, so the decoder reads no further than its answer.
func handOver(socket *os.File, config Config) error {
	body, _ := json.Marshal(config)
	socket.Write(body)
	var failure protocol.Error
	if err := json.NewDecoder(socket).Decode(&failure); err != nil {
		return fmt.Errorf("its agent ended at once: %w", err)
	}
	if failure.Message != "" {
		return &failure
	}
	return nil
}

// The agent is process 1 of the namespace around the machine's, so everything ends with it.
func stop() {
	if supervisor.agent != nil {
		supervisor.agent.Signal(syscall.SIGKILL)
	}
}

// Stop cuts the machine's power.
func Stop(*protocol.Channel, struct{}) (any, error) {
	supervisor.Lock()
	defer supervisor.Unlock()
	stop()
	return nil, nil
}

// Wait gives the exit of the current boot's agent.
func Wait(c *protocol.Channel, _ struct{}) (any, error) {
	supervisor.Lock()
	agent := supervisor.agent
	supervisor.Unlock()
	if agent == nil {
		return nil, errors.New("the machine has not been started")
	}
	select {
	case <-agent.Done:
		return agent.Exit, nil
	case <-c.Context().Done():
		return nil, c.Context().Err()
	}
}

// Snapshot copies what the machine has written. The caller keeps it still meanwhile.
func Snapshot(_ *protocol.Channel, r struct{ Snapshot int }) (any, error) {
	supervisor.Lock()
	defer supervisor.Unlock()
	return nil, supervisor.layers.save(r.Snapshot)
}

func inUserNamespace() bool {
	return !strings.Contains(procfs.Read("self/uid_map"), "4294967295")
}
