package pidns

import (
	"fmt"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	gateDescriptor = 3
	signalCount    = 64
	ignoreSignal   = 1
)

// Init is the first code of a machine's process 1. Its arguments are a program's path and its argv, or nothing.
func Init(args []string) error {
	gate := os.NewFile(gateDescriptor, "gate")
	syscall.CloseOnExec(gateDescriptor)
	if _, err := gate.Read(make([]byte, 1)); err != nil {
		return err
	}
	if len(args) > 0 {
		err := syscall.Exec(args[0], args[1:], os.Environ())
		fmt.Fprintf(gate, "%s: %v", args[0], err)
		os.Exit(127)
	}
	// From inside its namespace, process 1 gets only the signals that it has handlers for. With SIGCHLD ignored, the
	// kernel reaps its children.
	for signal := 1; signal <= signalCount; signal++ {
		var action [4]uint64
		if signal == int(unix.SIGCHLD) {
			action[0] = ignoreSignal
		}
		unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(signal), uintptr(unsafe.Pointer(&action)), 0, signalCount/8, 0, 0)
	}
	gate.Close()
	for {
		unix.Pause()
	}
}
