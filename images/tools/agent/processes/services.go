package processes

import (
	"fmt"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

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

// In the order of their starts.
var services struct {
	sync.Mutex
	list []*Service
}

// A Service is a program that outlives its request, and prints to the machine's log.
type Service struct {
	*Process
	ServiceRequest
	logOffset int64
	// Closed once its exit and what it printed are in the log, and its next run, if it has one, has started.
	Settled chan struct{}
}

type ServiceRequest struct {
	Spec
	// Its exit is not worth a line in the log.
	Quiet bool
	// Default: SIGTERM.
	StopSignal string
	// When it is started again. Default: never.
	Restart string
	// With "open", its standard input never ends.
	Stdin string
	// The command as the user knows it. Default: Argv.
	Title []string `json:"-"`
	// It only stands in for a process 1.
	Idle bool `json:"-"`

	history *history
	again   func(ServiceRequest) (*Service, error)
}

func Services() []*Service {
	services.Lock()
	defer services.Unlock()
	return slices.Clone(services.list)
}

func forget(s *Service) {
	services.Lock()
	defer services.Unlock()
	services.list = slices.DeleteFunc(services.list, func(one *Service) bool { return one == s })
}

// The result of a request that starts a service.
func (s *Service) MarshalJSON() ([]byte, error) {
	return fmt.Appendf(nil, `{"pid":%d,"logOffset":%d}`, s.Pid, s.logOffset), nil
}

type logRequest struct {
	Follow bool
	// An offset that an earlier `log` or `service` gave.
	From int64
}

// WaitForService gives the exit of the service's last run.
func WaitForService(c *protocol.Channel, r struct {
	Pid  int
	Kill bool
}) (any, error) {
	var s *Service
	for _, one := range Services() {
		if one.Pid == r.Pid {
			s = one
		}
	}
	if s == nil {
		return nil, fmt.Errorf("no service has the id %d: %w", r.Pid, syscall.ESRCH)
	}
	if r.Kill {
		s.Signal(syscall.SIGKILL)
	}
	select {
	case <-s.history.over:
		return s.history.exit, nil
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

func StartService(_ *protocol.Channel, r ServiceRequest) (any, error) {
	return r.Supervised(ServiceRequest.Start).Start()
}

func (r ServiceRequest) Start() (*Service, error) {
	if r.Title == nil {
		r.Title = r.Argv
	}
	if r.history == nil {
		r.history = &history{over: make(chan struct{})}
	}
	output, write, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer write.Close()
	var stdin, input *os.File
	if r.Stdin == "open" {
		if stdin, input, err = os.Pipe(); err != nil {
			output.Close()
			return nil, err
		}
		defer stdin.Close()
	}
	_, logOffset, _ := MachineLog.since(1 << 62)
	spec, startedAt := r.Spec, time.Now()
	spec.Files = append([]*os.File{stdin, write, write}, r.Files...)
	p, err := Start(spec)
	if err != nil {
		closeAll(output, input)
		return nil, err
	}
	s := &Service{p, r, logOffset, make(chan struct{})}
	services.Lock()
	services.list = append(services.list, s)
	services.Unlock()
	guard.Go(func() {
		defer close(s.Settled)
		finish := pumpThen(MachineLog, output, MachineLog)
		<-p.Done
		input.Close()
		finish()
		if !r.Quiet && p.Exit.Status != 0 {
			fmt.Fprintf(MachineLog, "labrig: %q ended with status %d\n", r.Title, p.Exit.Status)
		}
		if !s.restart(time.Since(startedAt)) {
			r.history.finish(p.Exit)
		}
	})
	return s, nil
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
