// Package pidns gives a machine a process 1 of its own. The agent stays outside that pid namespace and only starts
// processes in it, so nothing in the machine can see it, signal it or open its descriptors.
package pidns

import (
	"fmt"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"labrig/agent/guard"
	"labrig/agent/processes"
	"labrig/agent/procfs"
)

// Hooks are what a container's sandbox adds to each new namespace. A VM has none.
type Hooks struct {
	// Runs on the thread that starts every process of the namespace, before the first. `started` runs after the first.
	Confine func(systemd bool) (started func() error, err error)
	// Runs once the namespace's /proc is mounted, before any of the machine's code.
	MaskProc func() error
}

// The kernel keeps a pid namespace for children, capabilities and a seccomp filter for each thread. So one thread
// starts all processes of a namespace, and does nothing else.
type namespace struct {
	work  chan func()
	ended chan struct{}
	first *processes.Process
}

// The thread ends with the goroutine, since it is never unlocked.
func withThread() *namespace {
	ns := &namespace{work: make(chan func()), ended: make(chan struct{})}
	guard.Go(func() {
		runtime.LockOSThread()
		for {
			select {
			case do := <-ns.work:
				do()
			case <-ns.ended:
				return
			}
		}
	})
	return ns
}

func (ns *namespace) onThread(do func() error) error {
	done := make(chan error)
	select {
	case ns.work <- func() { done <- do() }:
		return <-done
	case <-ns.ended:
		// As the kernel says of a namespace that has ended.
		return syscall.ENOMEM
	}
}

func (ns *namespace) fork(path string, argv []string, attr *syscall.ProcAttr) (pid int, err error) {
	err = ns.onThread(func() error {
		// Were the child to change folder itself, a link to /proc/self/fd could lead it into one that the agent has open.
		if err := unix.Chdir(attr.Dir); err != nil {
			return err
		}
		inPlace := *attr
		inPlace.Dir = ""
		pid, err = syscall.ForkExec(path, argv, &inPlace)
		return err
	})
	return pid, err
}

// `start` starts process 1, which must not run any of the machine's code until this has returned.
func newNamespace(hooks Hooks, systemd bool, start func(processes.Fork) (*processes.Process, error)) (*namespace, error) {
	ns := withThread()
	started, thread := func() error { return nil }, 0
	err := ns.onThread(func() (err error) {
		thread = unix.Gettid()
		if err = unix.Unshare(unix.CLONE_NEWPID | unix.CLONE_FS); err == nil && hooks.Confine != nil {
			started, err = hooks.Confine(systemd)
		}
		return err
	})
	if err == nil {
		ns.first, err = start(ns.fork)
		if failure := started(); err == nil {
			err = failure
		}
	}
	if err == nil {
		err = mountProc(thread)
	}
	if err == nil && hooks.MaskProc != nil {
		err = hooks.MaskProc()
	}
	if err != nil {
		ns.end()
		return nil, err
	}
	return ns, nil
}

// The kernel ends every process of a namespace with its first.
func (ns *namespace) end() {
	if ns.first != nil {
		ns.first.Kill()
	}
	close(ns.ended)
}

// Only a process inside a pid namespace can mount its /proc, so one that still may mount is sent in.
// The namespace is found through the thread that made it, as the agent may not inspect another user's process 1.
func mountProc(maker int) error {
	target, err := procfs.Open(fmt.Sprintf("self/task/%d/ns/pid_for_children", maker), os.O_RDONLY)
	if err != nil {
		return err
	}
	defer target.Close()
	thread := withThread()
	defer thread.end()
	if err := thread.onThread(func() error { return unix.Setns(int(target.Fd()), unix.CLONE_NEWPID) }); err != nil {
		return fmt.Errorf("entering the machine's pid namespace: %w", err)
	}
	mounter, err := processes.Start(processes.Spec{
		Argv:    []string{processes.Busybox, "mount", "-n", "-i", "-t", "proc", "-o", "nosuid,nodev,noexec", "proc", "/proc"},
		Options: processes.AsRoot,
		Fork:    thread.fork,
	})
	if err != nil {
		return err
	}
	if <-mounter.Done; mounter.Exit.Status != 0 {
		return fmt.Errorf("mounting /proc: %w", syscall.EPERM)
	}
	return nil
}
