package processes

import (
	"errors"
	"io"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"labrig/agent/guard"
	"labrig/agent/protocol"
)

// A named pipe that takes the output of one command after another, since making a new one is slow under emulation.
// Once a command leaves a background job holding it, it is retired: what the job writes is dropped until it lets go.
type outlet struct {
	pipe *os.File
	raw  syscall.RawConn

	mutex   sync.Mutex
	to      io.Writer
	retired bool
}

func openOutlet(path string) (*outlet, error) {
	pipe, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	o := &outlet{pipe: pipe, to: io.Discard}
	o.raw, _ = pipe.SyscallConn()
	guard.Go(func() {
		defer pipe.Close()
		for errors.Is(o.raw.Read(o.passAll), os.ErrDeadlineExceeded) {
			pipe.SetReadDeadline(time.Time{})
		}
	})
	return o, nil
}

// False if it is retired.
func (o *outlet) begin(to io.Writer) bool {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if !o.retired {
		o.to = to
	}
	return !o.retired
}

// Passes on what the pipe holds by now, and nothing after it.
func (o *outlet) finish() {
	o.raw.Control(func(fd uintptr) {
		o.mutex.Lock()
		defer o.mutex.Unlock()
		left, _ := unix.IoctlGetInt(int(fd), unix.TIOCINQ)
		for passed := 1; left > 0 && passed > 0; left -= passed {
			passed = o.pass(fd, left)
		}
		o.to = io.Discard
		if o.pass(fd, 1) != 0 {
			o.retired = true
		}
	})
}

func (o *outlet) retire() {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.retired = true
	o.pipe.SetReadDeadline(time.Now())
}

// Gives whether the outlet's work is done.
func (o *outlet) passAll(fd uintptr) bool {
	for {
		o.mutex.Lock()
		passed, retired := o.pass(fd, protocol.MaxChunkBytes), o.retired
		o.mutex.Unlock()
		if passed <= 0 {
			return retired && passed == 0
		}
	}
}

// Gives the number of bytes passed on: 0 when nobody holds the pipe, and less when it is held but empty.
func (o *outlet) pass(fd uintptr, limit int) int {
	chunk := protocol.Chunks.Get().(*[protocol.MaxChunkBytes]byte)
	defer protocol.Chunks.Put(chunk)
	size, _ := syscall.Read(int(fd), chunk[:min(limit, protocol.MaxChunkBytes)])
	if size > 0 {
		o.to.Write(chunk[:size])
	}
	return size
}
