package processes

import (
	"errors"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"labrig/agent/guard"
	"labrig/agent/protocol"
)

// Copies a pipe to `to` until `finish` is called, which passes on what the pipe holds by then and returns.
// A background child may keep the pipe open for ever: what it writes later is dropped, and the pipe closed after it.
func pump(to io.Writer, pipe *os.File) (finish func()) { return pumpThen(to, pipe, io.Discard) }

// Like pump, but what comes later goes to `later`.
func pumpThen(to io.Writer, pipe *os.File, later io.Writer) (finish func()) {
	drained := make(chan struct{})
	guard.Go(func() {
		defer pipe.Close()
		guard.Call(func() {
			if err := protocol.CopyInChunks(to, pipe); errors.Is(err, os.ErrDeadlineExceeded) {
				pipe.SetReadDeadline(time.Time{})
				protocol.CopyInChunks(to, io.LimitReader(pipe, unreadBytes(pipe)))
			}
		})
		close(drained)
		for errors.Is(protocol.CopyInChunks(later, pipe), os.ErrDeadlineExceeded) {
			pipe.SetReadDeadline(time.Time{})
		}
	})
	return func() {
		pipe.SetReadDeadline(time.Now())
		<-drained
	}
}

func unreadBytes(pipe *os.File) int64 {
	count := 0
	if raw, err := pipe.SyscallConn(); err == nil {
		raw.Control(func(fd uintptr) { count, _ = unix.IoctlGetInt(int(fd), unix.TIOCINQ) })
	}
	return int64(count)
}
