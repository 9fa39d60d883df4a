package processes

import (
	"fmt"
	"os"
	"sync"
	"syscall"

	"labrig/agent/guard"
	"labrig/agent/protocol"
)

const keptLogBytes = 1 << 20

// The end of what services printed.
type serviceLog struct {
	mutex   sync.Mutex
	kept    []byte
	dropped int64
	// Closed and replaced at each write.
	grew chan struct{}
}

var MachineLog = &serviceLog{grew: make(chan struct{})}

// Process id to *service.
var services sync.Map

type service struct {
	*process
	// Closed once its exit and what it printed are in the log.
	logged chan struct{}
}

type serviceRequest struct {
	processSpec
	// Its exit is not worth a line in the log.
	Quiet bool
}

type logRequest struct {
	Follow bool
	// An offset that an earlier `log` or `service` gave.
	From int64
}

func WaitForService(c *protocol.Channel, r struct {
	Pid  int
	Kill bool
}) (any, error) {
	found, ok := services.Load(r.Pid)
	if !ok {
		return nil, fmt.Errorf("no service has the id %d: %w", r.Pid, syscall.ESRCH)
	}
	s := found.(*service)
	if r.Kill {
		s.signal(syscall.SIGKILL)
	}
	select {
	case <-s.logged:
		return s.exit, nil
	case <-c.Context().Done():
		return nil, c.Context().Err()
	}
}

func ReadLog(c *protocol.Channel, r logRequest) (any, error) {
	for offset := r.From; ; {
		text, end, grew := MachineLog.since(offset)
		if _, err := c.Write(text); err != nil || !r.Follow {
			return end, err
		}
		offset = end
		select {
		case <-grew:
		case <-c.Context().Done():
			return nil, c.Context().Err()
		}
	}
}

func StartService(_ *protocol.Channel, r serviceRequest) (any, error) {
	output, write, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer write.Close()
	_, logOffset, _ := MachineLog.since(1 << 62)
	r.files = []*os.File{nil, write, write}
	p, err := startProcess(r.processSpec)
	if err != nil {
		output.Close()
		return nil, err
	}
	s := &service{p, make(chan struct{})}
	services.Store(p.pid, s)
	guard.Go(func() {
		defer close(s.logged)
		finish := pumpThen(MachineLog, output, MachineLog)
		<-p.done
		finish()
		if !r.Quiet && p.exit.Status != 0 {
			fmt.Fprintf(MachineLog, "labrig: %q ended with status %d\n", r.Argv, p.exit.Status)
		}
	})
	return map[string]int64{"pid": int64(p.pid), "logOffset": logOffset}, nil
}

func (log *serviceLog) Write(text []byte) (int, error) {
	log.mutex.Lock()
	defer log.mutex.Unlock()
	log.kept = append(log.kept, text...)
	if excess := len(log.kept) - keptLogBytes; excess > 0 {
		log.kept = log.kept[excess:]
		log.dropped += int64(excess)
	}
	close(log.grew)
	log.grew = make(chan struct{})
	return len(text), nil
}

func (log *serviceLog) since(offset int64) (text []byte, end int64, grew chan struct{}) {
	log.mutex.Lock()
	defer log.mutex.Unlock()
	size := int64(len(log.kept))
	return log.kept[min(max(offset-log.dropped, 0), size):], log.dropped + size, log.grew
}
