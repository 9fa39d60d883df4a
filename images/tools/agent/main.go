// The agent does labrig's work inside a container, a VM or the switch. It is static, so it needs nothing from the image.
package main

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"labrig/agent/barrier"
	"labrig/agent/guard"
	"labrig/agent/machine"
	"labrig/agent/processes"
	"labrig/agent/protocol"
	"labrig/agent/serial"
	"labrig/agent/sockets"
)

const controlSocket = processes.RunDir + "/agent.sock"

func main() {
	if filepath.Base(os.Args[0]) == "lab-barrier" {
		os.Exit(barrier.Main(os.Args[1:]))
	}
	modes := map[string]func() error{
		"container": serveOwner,
		"vm":        serveGuest,
		"daemon":    serveDaemon,
		"connect":   connectToAgent,
		"sleep":     sleepForEver,
	}
	if len(os.Args) != 2 || modes[os.Args[1]] == nil {
		fmt.Fprintln(os.Stderr, "usage: agent container|vm|daemon|connect|sleep")
		os.Exit(2)
	}
	if err := modes[os.Args[1]](); err != nil {
		fmt.Fprintln(os.Stderr, "labrig agent:", err)
		os.Exit(1)
	}
}

func prepare() error {
	syscall.Umask(0o022)
	// A write to an owner that is gone must fail, not kill a detached agent. The others are ignored in an agent that
	// a shell put in the background, and its children would inherit that; a signal that is caught, they do not.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGHUP)
	processes.StartReaping()
	return os.MkdirAll(processes.RunDir, 0o755)
}

// The container ends with its owner's stream, however the owner died.
func serveOwner() error {
	if err := listenForClients(); err != nil {
		return err
	}
	protocol.NewConnection(protocol.NewFrameWriter(os.Stdout), requests).Serve(os.Stdin)
	if machine.Detached() {
		return sleepForEver()
	}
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
