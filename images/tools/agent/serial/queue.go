package serial

import (
	"io"
	"sync"

	"labrig/agent/guard"
	"labrig/agent/protocol"
)

// Writes frames in order without making their senders wait. The channels' windows bound its length.
type frameQueue struct {
	mutex   sync.Mutex
	changed *sync.Cond
	waiting []queuedFrame
	closed  bool
}

type queuedFrame struct {
	protocol.Frame
	silenceUntil <-chan struct{}
}

func newFrameQueue(out io.Writer) *frameQueue {
	q := &frameQueue{}
	q.changed = sync.NewCond(&q.mutex)
	guard.Go(func() {
		for batch := q.take(); batch != nil; batch = q.take() {
			for _, f := range batch {
				out.Write(f.Encode())
				if f.silenceUntil != nil {
					<-f.silenceUntil
				}
			}
		}
	})
	return q
}

// With `silenceUntil`, nothing follows the frame until that is closed.
func (q *frameQueue) add(f protocol.Frame, silenceUntil <-chan struct{}) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if !q.closed {
		q.waiting = append(q.waiting, queuedFrame{f, silenceUntil})
		q.changed.Signal()
	}
}

func (q *frameQueue) take() []queuedFrame {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	for q.waiting == nil && !q.closed {
		q.changed.Wait()
	}
	batch := q.waiting
	q.waiting = nil
	return batch
}

func (q *frameQueue) close() {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	q.closed = true
	q.changed.Signal()
}
