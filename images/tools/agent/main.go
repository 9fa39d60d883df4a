// The agent does labrig's work inside a container, a VM or the switch. It is static, so it needs nothing from the image.
package main

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"labrig/agent/barrier"
	"labrig/agent/guard"
	"labrig/agent/machine"
	"labrig/agent/pidns"
	"labrig/agent/processes"
	"labrig/agent/protocol"
	"labrig/agent/sandbox"
	"labrig/agent/serial"
	"labrig/agent/sockets"
)

const (
	controlSocket = processes.RunDir + "/agent.sock"
	// Above those that shells use.
	ownerDescriptors = 20
)

// Keeps main on the main thread, which the supervisor of a sandbox needs.
func init() { runtime.LockOSThread() }

func main() {
	if filepath.Base(os.Args[0]) == "lab-barrier" {
		os.Exit(barrier.Main(os.Args[1:]))
	}
	if len(os.Args) > 3 && os.Args[1] == "init" {
		exit(pidns.Init(os.Args[2:]))
	}
	modes := map[string]func() error{
		"container": serveOwner,
		"sandbox":   serveSandbox,
		"vm":        serveGuest,
		"daemon":    serveDaemon,
		"connect":   connectToAgent,
		"sleep":     sleepForEver,
	}
	if len(os.Args) != 2 || modes[os.Args[1]] == nil {
		fmt.Fprintln(os.Stderr, "usage: agent container|sandbox|vm|daemon|connect|sleep")
		os.Exit(2)
	}
	// A locked goroutine wakes more slowly than others.
	guard.Go(func() {
		defer os.Exit(1)
		exit(modes[os.Args[1]]())
	})
	sandbox.Supervise()
}

func exit(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "labrig agent:", err)
		os.Exit(1)
	}
	os.Exit(0)
}

func prepare() error {
	syscall.Umask(0o022)
	// A write to an owner that is gone must fail, not kill a detached agent. The others are ignored in an agent that
	// a shell put in the background, and its children would inherit that; a signal that is caught, they do not.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGHUP)
	if os.Getpid() == 1 {
		// Go would end on these, and the machine's programs may send them.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGTERM, syscall.SIGABRT, syscall.SIGILL, syscall.SIGTRAP,
			syscall.SIGBUS, syscall.SIGFPE, syscall.SIGSEGV, syscall.SIGSTKFLT, syscall.SIGSYS)
	}
	processes.StartReaping()
	return os.MkdirAll(processes.RunDir, 0o755)
}

// The container ends with its owner's stream, however the owner died.
func serveOwner() error {
	if err := listenForClients(); err != nil {
		return err
	}
	// Descriptors 0 and 1 are those that programs find under /proc/1/fd, so the connection moves away from them.
	null, err := os.Open(os.DevNull)
	if err != nil {
		return err
	}
	var owner [2]*os.File
	for fd := range owner {
		moved, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, ownerDescriptors)
		if err != nil {
			return err
		}
		owner[fd] = os.NewFile(uintptr(moved), "owner")
		unix.Dup3(int(null.Fd()), fd, 0)
	}
	protocol.NewConnection(protocol.NewFrameWriter(owner[1]), requests).Serve(owner[0])
	if machine.Detached() {
		return sleepForEver()
	}
	return nil
}

// The supervisor reports a failure, and there is no more to do once it has gone.
func serveSandbox() error {
	syscall.Umask(0o022)
	socket, err := sandbox.Enter()
	if err != nil {
		return nil
	}
	if err := prepare(); err != nil {
		return err
	}
	serial.ServeClients(socket, socket, requests)
	return nil
}

func serveGuest() error {
	if err := prepare(); err != nil {
		return err
	}
	guard.Go(machine.ObeyShutdownSignals)
	return serial.ServePort(requests)
}

func serveDaemon() error {
	if err := listenForClients(); err != nil {
		return err
	}
	return sleepForEver()
}

func listenForClients() error {
	if err := prepare(); err != nil {
		return err
	}
	listener, err := sockets.ListenUnix(controlSocket, 0o600)
	if err != nil {
		return err
	}
	guard.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				time.Sleep(100 * time.Millisecond)
				continue
			}
			guard.Go(func() {
				defer client.Close()
				protocol.NewConnection(protocol.NewFrameWriter(client), requests).Serve(client)
			})
		}
	})
	return nil
}

func connectToAgent() error {
	// It ends with its input. These go to every process when the machine shuts down, which it must outlast.
	signal.Ignore(syscall.SIGTERM, syscall.SIGHUP)
	socket, err := sockets.DialWhenThere(controlSocket, time.Now().Add(20*time.Second), nil)
	if err != nil {
		return err
	}
	guard.Go(func() {
		io.Copy(socket, os.Stdin)
		socket.(*net.UnixConn).CloseWrite()
	})
	_, err = io.Copy(os.Stdout, socket)
	return err
}

func sleepForEver() error {
	for {
		time.Sleep(time.Hour)
	}
}
