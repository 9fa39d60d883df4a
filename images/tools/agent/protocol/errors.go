package protocol

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// Error is a failure with a code that is no errno of the system.
type Error struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// CloseFrame ends a channel with its result or its error.
func CloseFrame(id uint32, result any, err error) Frame {
	if err == nil {
		var body []byte
		if body, err = json.Marshal(map[string]any{"result": result}); err == nil {
			return Frame{id, FrameClose, body}
		}
	}
	body, _ := json.Marshal(map[string]any{"error": Error{errorCode(err), err.Error()}})
	return Frame{id, FrameClose, body}
}

// The error for a client that breaks the protocol.
func violation(format string, values ...any) error {
	return &Error{"EPROTO", fmt.Sprintf(format, values...)}
}

func errorCode(err error) string {
	var coded *Error
	var errno syscall.Errno
	switch {
	case errors.As(err, &coded):
		return coded.Code
	case errors.As(err, &errno):
		return unix.ErrnoName(errno)
	case errors.Is(err, context.Canceled):
		return "ECANCELED"
	case errors.Is(err, context.DeadlineExceeded), os.IsTimeout(err):
		return "ETIMEDOUT"
	}
	return "EAGENT"
}
