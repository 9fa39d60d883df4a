package protocol

import (
	"io"
	"sync"
)

// Buffers the size of the largest Data frame.
var Chunks = sync.Pool{New: func() any { return new([MaxChunkBytes]byte) }}

func CopyInChunks(to io.Writer, from io.Reader) error {
	chunk := Chunks.Get().(*[MaxChunkBytes]byte)
	defer Chunks.Put(chunk)
	// The wrappers keep io.Copy from taking a way that ignores the buffer.
	_, err := io.CopyBuffer(struct{ io.Writer }{to}, struct{ io.Reader }{from}, chunk[:])
	return err
}
