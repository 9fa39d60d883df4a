package machine

import (
	"os"
	"os/signal"
	"syscall"
	"time"

	"labrig/agent/processes"
	"labrig/agent/protocol"
)

const haltGraceTime = 5 * time.Second

func Halt(_ *protocol.Channel, r struct{ Orderly bool }) (any, error) {
	haltProcesses(r.Orderly)
	return nil, nil
}

// These are the signals by which busybox's reboot, poweroff and halt ask the first process.
func ObeyShutdownSignals() {
	if os.Getpid() != 1 {
		return
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGUSR1, syscall.SIGUSR2)
	command := syscall.LINUX_REBOOT_CMD_POWER_OFF
	if <-signals == syscall.SIGTERM {
		command = syscall.LINUX_REBOOT_CMD_RESTART
	}
	haltProcesses(true)
	syscall.Reboot(command)
}

// Ends everything else in the machine, but for the connections of a detached lab.
func haltProcesses(orderly bool) {
	// Anywhere else, as in the switch, other processes are not ours.
	if os.Getpid() != 1 {
		return
	}
	if orderly {
		// Interactive shells ignore SIGTERM, and processes that a test stopped must run to see it.
		for _, sig := range []syscall.Signal{syscall.SIGTERM, syscall.SIGHUP, syscall.SIGCONT} {
			syscall.Kill(-1, sig)
		}
		for deadline := time.Now().Add(haltGraceTime); othersRun() && time.Now().Before(deadline); {
			time.Sleep(10 * time.Millisecond)
		}
	}
	// Stopped first, so that nothing forks between the listing and the kill.
	syscall.Kill(-1, syscall.SIGSTOP)
	for pid, entry := range processes.List() {
		if entry.IsClient {
			syscall.Kill(pid, syscall.SIGCONT)
		} else if pid != 1 {
			syscall.Kill(pid, syscall.SIGKILL)
		}
	}
	// In a container, this would flush every disk of the host.
	if os.Args[1] == "vm" {
		syscall.Sync()
	}
}

func othersRun() bool {
	for pid, entry := range processes.List() {
		const kernelThreads = 2
		if pid != 1 && !entry.Zombie && !entry.IsClient && (os.Args[1] != "vm" || (pid != kernelThreads && entry.Parent != kernelThreads)) {
			return true
		}
	}
	return false
}
