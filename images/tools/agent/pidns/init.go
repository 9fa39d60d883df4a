package pidns

import (
	"fmt"
	"os"
	"syscall"
)

const gateDescriptor = 3

// Init is the first code of a program that is process 1. Its arguments are the program's path and its argv.
func Init(args []string) error {
	gate := os.NewFile(gateDescriptor, "gate")
	syscall.CloseOnExec(gateDescriptor)
	if _, err := gate.Read(make([]byte, 1)); err != nil {
		return err
	}
	err := syscall.Exec(args[0], args[1:], os.Environ())
	fmt.Fprintf(gate, "%s: %v", args[0], err)
	os.Exit(127)
	return nil
}
