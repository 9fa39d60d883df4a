// Package procfs is the agent's own view of /proc. Where a machine has a process 1 of its own, the /proc that is
// mounted is that of the machine's pid namespace, which has other numbers and does not show the agent.
package procfs

import (
	"io"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

var root = sync.OnceValues(func() (int, error) {
	return unix.Open("/proc", unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
})

// Pin holds on to what is mounted at /proc now, whatever is mounted there later.
func Pin() error {
	_, err := root()
	return err
}

// Open takes a path below /proc, such as "self/status".
func Open(name string, flags int) (*os.File, error) {
	fd, err := root()
	if err == nil {
		fd, err = unix.Openat(fd, name, flags|unix.O_CLOEXEC, 0)
	}
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: "/proc/" + name, Err: err}
	}
	return os.NewFile(uintptr(fd), "/proc/"+name), nil
}

// Read gives nothing for a file that cannot be read, such as one of a process that has just ended.
func Read(name string) string {
	file, err := Open(name, os.O_RDONLY)
	if err != nil {
		return ""
	}
	defer file.Close()
	text, _ := io.ReadAll(file)
	return string(text)
}

func Write(name, text string) error {
	file, err := Open(name, os.O_WRONLY)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = file.WriteString(text)
	return err
}
