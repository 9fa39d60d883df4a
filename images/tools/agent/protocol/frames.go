// Package protocol is the agent's end of the control connection: channels with flow control over a byte stream.
package protocol

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"sync"
)

// The wire format; the type FrameType in src describes it.
const (
	FrameOpen = iota + 1
	FrameData
	FrameErrorData
	FrameEnd
	FrameMessage
	FrameCredit
	FrameCancel
	FrameClose
	// Only on a VM's serial port, where there is no connecting or hanging up. Both are echoed.
	FrameHello // Forget every earlier channel.
	FrameSync
)

const (
	headerBytes     = 9
	creditBytes     = 4
	windowBytes     = 1 << 20
	MaxChunkBytes   = 64 << 10
	maxPayloadBytes = 256 << 20
)

type Frame struct {
	Channel uint32
	Kind    byte
	Payload []byte
}

func (f Frame) Encode() []byte {
	bytes := make([]byte, headerBytes, headerBytes+len(f.Payload))
	binary.BigEndian.PutUint32(bytes, f.Channel)
	bytes[4] = f.Kind
	binary.BigEndian.PutUint32(bytes[5:], uint32(len(f.Payload)))
	return append(bytes, f.Payload...)
}

func ReadFrame(in io.Reader) (Frame, error) {
	var header [headerBytes]byte
	if _, err := io.ReadFull(in, header[:]); err != nil {
		return Frame{}, err
	}
	size := binary.BigEndian.Uint32(header[5:])
	if size > maxPayloadBytes {
		return Frame{}, errors.New("not a frame")
	}
	payload, err := readPayload(in, int(size))
	return Frame{binary.BigEndian.Uint32(header[:]), header[4], payload}, err
}

// A long payload takes memory as it arrives, so that a stray header alone cannot exhaust a small machine.
func readPayload(in io.Reader, size int) ([]byte, error) {
	payload := make([]byte, 0, min(size, MaxChunkBytes))
	for len(payload) < size {
		next := min(size-len(payload), MaxChunkBytes)
		payload = slices.Grow(payload, next)[:len(payload)+next]
		if _, err := io.ReadFull(in, payload[len(payload)-next:]); err != nil {
			return nil, err
		}
	}
	return payload, nil
}

// Keeps the frames of concurrent writers whole.
type FrameWriter struct {
	mutex sync.Mutex
	out   io.Writer
}

func NewFrameWriter(out io.Writer) *FrameWriter { return &FrameWriter{out: out} }

func (w *FrameWriter) Write(f Frame) error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	_, err := w.out.Write(f.Encode())
	return err
}
