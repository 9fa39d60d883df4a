package protocol_test

import (
	"bytes"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"

	"labrig/agent/agenttest"
	"labrig/agent/protocol"
)

func frame(channel uint32, kind byte, payload string) []byte {
	return protocol.Frame{Channel: channel, Kind: kind, Payload: []byte(payload)}.Encode()
}

func TestWireFormat(t *testing.T) {
	agenttest.Equal(t, frame(0x01020304, protocol.FrameMessage, "{}"), []byte("\x01\x02\x03\x04\x05\x00\x00\x00\x02{}"))
}

func TestFramesAreReadWholeFromAnyPieces(t *testing.T) {
	for _, size := range []int{0, 1, protocol.MaxChunkBytes, protocol.MaxChunkBytes + 1, 3*protocol.MaxChunkBytes + 7} {
		sent := frame(7, protocol.FrameData, strings.Repeat("abcdefg", size)[:size])
		f, err := protocol.ReadFrame(iotest.HalfReader(bytes.NewReader(sent)))
		agenttest.Equal(t, err, nil)
		agenttest.Equal(t, bytes.Equal(f.Encode(), sent), true)
	}
}

func TestTextIsNotAFrame(t *testing.T) {
	_, err := protocol.ReadFrame(strings.NewReader("Welcome to Debian\n"))
	agenttest.Equal(t, err.Error(), "not a frame")
}

func TestAHeaderAloneTakesLittleMemory(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := protocol.ReadFrame(strings.NewReader("\x00\x00\x00\x01\x02\x10\x00\x00\x00"))
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; err == nil || taken > 16<<20 {
		t.Fatalf("took %d bytes, with the error %v", taken, err)
	}
}

func FuzzReadFrame(f *testing.F) {
	agenttest.Seed(f, frame(1, protocol.FrameOpen, `{"op":"echo"}`), append(frame(2, protocol.FrameEnd, ""), frame(3, protocol.FrameData, "abc")...))
	f.Fuzz(func(t *testing.T, input []byte) {
		var again []byte
		for in := bytes.NewReader(input); ; {
			read, err := protocol.ReadFrame(in)
			if err != nil {
				break
			}
			again = append(again, read.Encode()...)
		}
		if !bytes.HasPrefix(input, again) {
			t.Fatalf("the frames that were read encode as %q", again)
		}
	})
}
