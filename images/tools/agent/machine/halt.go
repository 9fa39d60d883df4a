package machine

import (
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"labrig/agent/pidns"
	"labrig/agent/processes"
	"labrig/agent/procfs"
	"labrig/agent/protocol"
)

const (
	defaultStopTimeout  = 10 * time.Second
	firstRealTimeSignal = 34
	kernelThreads       = 2
)

// How long each program may take to stop.
var stopTimeout atomic.Int64

// Halt ends every process of the machine. The result names those that had to be killed in an orderly halt.
func Halt(_ *protocol.Channel, r struct{ Orderly bool }) (any, error) {
	return map[string][]string{"killed": haltProcesses(r.Orderly)}, nil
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

func inVm() bool { return os.Args[1] == "vm" }

// The machine's processes: not the agent, the kernel's threads or the connections of a detached lab.
func machineProcesses() map[int]processes.Entry {
	table := processes.List()
	for pid, entry := range table {
		if pid == 1 || entry.State == 'Z' || entry.IsClient || inVm() && (pid == kernelThreads || entry.Parent == kernelThreads) {
			delete(table, pid)
		}
	}
	return table
}

func haltProcesses(orderly bool) []string {
	// Anywhere else, as in the switch, other processes are not ours.
	if os.Getpid() != 1 {
		return nil
	}
	processes.EndRestarts()
	s := &stopper{killed: []string{}}
	if orderly {
		removeLeftovers := findLeftovers()
		s.stopInOrder()
		killAll()
		removeLeftovers()
	} else {
		killAll()
	}
	// In a container, this would flush every disk of the host.
	if inVm() {
		syscall.Sync()
	}
	return s.killed
}

func killAll() {
	// Stopped first, so that nothing forks between the listing and the kill.
	syscall.Kill(-1, syscall.SIGSTOP)
	for pid, entry := range processes.List() {
		if entry.IsClient {
			syscall.Kill(pid, syscall.SIGCONT)
		} else if pid != 1 {
			syscall.Kill(pid, syscall.SIGKILL)
		}
	}
}

type stopper struct{ killed []string }

type chooser func(pid int, entry processes.Entry) bool

// Services go first, the latest before the earlier ones that it may depend on. Process 1 goes last, as its end is
// that of all the rest.
func (s *stopper) stopInOrder() {
	var first *processes.Service
	for _, service := range slices.Backward(processes.Services()) {
		if service.Process == pidns.First() {
			first = service
		} else if !service.Exited() {
			s.stopService(service)
		}
	}
	isFirst := func(pid int, _ processes.Entry) bool { return first != nil && pid == first.Pid }
	stopSignal := syscall.SIGTERM
	if first != nil && !first.Idle {
		s.stop(syscall.SIGTERM, func(_ int, entry processes.Entry) bool {
			return entry.Session != first.Pid && processes.StartedSession(entry.Session)
		})
		// Process 1 is deaf to a signal that it does not handle, such as a shell that waits for a server.
		if stopSignal = signalNamed(first.StopSignal); handles(first.Pid, stopSignal) {
			s.stop(stopSignal, isFirst)
		}
	}
	s.stop(stopSignal, func(pid int, entry processes.Entry) bool { return !isFirst(pid, entry) })
}

// Its first process is asked alone, so that it can stop its own children in order.
func (s *stopper) stopService(service *processes.Service) {
	stopSignal := signalNamed(service.StopSignal)
	s.stop(stopSignal, func(pid int, _ processes.Entry) bool { return pid == service.Pid })
	s.stop(stopSignal, func(_ int, entry processes.Entry) bool { return entry.Session == service.Pid })
}

// Signals the chosen processes, and waits for their end. It kills those that outlast the time limit.
func (s *stopper) stop(stopSignal syscall.Signal, chosen chooser) {
	timeout := time.Duration(stopTimeout.Load())
	if timeout == 0 {
		timeout = defaultStopTimeout
	}
	deadline, asked := time.Now().Add(timeout), map[int]bool{}
	for round := 0; ; round++ {
		left, late := 0, time.Now().After(deadline)
		for pid, entry := range machineProcesses() {
			if !chosen(pid, entry) {
				continue
			}
			if left++; late {
				syscall.Kill(pid, syscall.SIGKILL)
				if !slices.Contains(s.killed, entry.Name) {
					s.killed = append(s.killed, entry.Name)
				}
			} else if round == 0 || !asked[pid] && isOrphan(entry) {
				// What starts later is part of its parent's clean-up, and is only waited for.
				asked[pid] = true
				ask(pid, entry, stopSignal)
			}
		}
		if left == 0 || late {
			return
		}
		time.Sleep(min(time.Duration(round+1)*time.Millisecond, 20*time.Millisecond))
	}
}

func isOrphan(entry processes.Entry) bool {
	first := pidns.First()
	return entry.Parent == 1 || first != nil && entry.Parent == first.Pid
}

func ask(pid int, entry processes.Entry, stopSignal syscall.Signal) {
	syscall.Kill(pid, stopSignal)
	// Interactive shells ignore SIGTERM.
	isService := slices.ContainsFunc(processes.Services(), func(service *processes.Service) bool { return service.Pid == pid })
	if !isService && (entry.HasTerminal || processes.StartedSession(pid) && inMask(pid, "SigIgn", stopSignal)) {
		syscall.Kill(pid, syscall.SIGHUP)
	}
	// One that a test has stopped must run to see it.
	syscall.Kill(pid, syscall.SIGCONT)
}

// A signal that is blocked is taken with sigwait or a signalfd. sigwait unblocks it meanwhile, which shows in wchan.
func handles(pid int, which syscall.Signal) bool {
	return inMask(pid, "SigCgt", which) || inMask(pid, "SigBlk", which) || inSigwait(pid)
}

func inSigwait(pid int) bool {
	wchan := procfs.Read(strconv.Itoa(pid) + "/wchan")
	// It is hidden for another user's process, which then gets the benefit of the doubt.
	return wchan == "0" || wchan == "" || strings.Contains(wchan, "sigtimedwait")
}

func inMask(pid int, name string, which syscall.Signal) bool {
	mask, _ := strconv.ParseUint(strings.Join(procfs.Status(strconv.Itoa(pid), name), ""), 16, 64)
	return mask&(1<<(which-1)) != 0
}

// Takes what an image's STOPSIGNAL may hold: 15, TERM, SIGTERM or SIGRTMIN+3.
func signalNamed(name string) syscall.Signal {
	name = strings.TrimPrefix(strings.ToUpper(name), "SIG")
	if offset, ok := strings.CutPrefix(name, "RTMIN"); ok {
		number, _ := strconv.Atoi(offset)
		return syscall.Signal(firstRealTimeSignal + number)
	}
	if number, err := strconv.Atoi(name); err == nil && number > 0 {
		return syscall.Signal(number)
	}
	if known := unix.SignalNum("SIG" + name); known != 0 {
		return known
	}
	return syscall.SIGTERM
}
