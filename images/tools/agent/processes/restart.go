package processes

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"
)

// The pause before a restart doubles from the first to the longest, unless the program ran for a good while.
const (
	firstPause   = 100 * time.Millisecond
	longestPause = 2 * time.Second
	goodRun      = 10 * time.Second
)

// Held during a restart, so that none slips past a halt.
var restarts = struct {
	sync.Mutex
	// Closed and replaced by EndRestarts.
	ended chan struct{}
}{ended: make(chan struct{})}

// EndRestarts keeps the services that run now from being started again. A halt begins with it.
func EndRestarts() {
	restarts.Lock()
	defer restarts.Unlock()
	close(restarts.ended)
	restarts.ended = make(chan struct{})
}

// What all runs of one service share.
type history struct {
	restarts int
	pause    time.Duration
	ended    <-chan struct{}
	// Closed once the last run has ended, and `exit` is set.
	over chan struct{}
	exit Exit
	end  sync.Once
}

// A run that could not be started in full ends too, after the one before it has been called the last.
func (h *history) finish(exit Exit) {
	h.end.Do(func() {
		h.exit = exit
		close(h.over)
	})
}

// Supervised makes the request ready for its first start. `again` starts each later run.
func (r ServiceRequest) Supervised(again func(ServiceRequest) (*Service, error)) ServiceRequest {
	restarts.Lock()
	defer restarts.Unlock()
	r.history, r.again = &history{ended: restarts.ended, over: make(chan struct{})}, again
	return r
}

// `policy` is no, always, on-failure or on-failure:COUNT.
func wantsRestart(policy string, exit Exit, done int) bool {
	kind, count, limited := strings.Cut(policy, ":")
	limit, _ := strconv.Atoi(count)
	return kind == "always" || kind == "on-failure" && exit.Status != 0 && (!limited || done < limit)
}

// Starts the next run of a service that has ended, if its policy says so.
func (s *Service) restart(ranFor time.Duration) bool {
	h := s.history
	if !wantsRestart(s.Restart, s.Exit, h.restarts) {
		return false
	}
	if h.pause = min(2*h.pause, longestPause); h.pause == 0 || ranFor >= goodRun {
		h.pause = firstPause
	}
	select {
	case <-time.After(h.pause):
	case <-h.ended:
	case <-h.over:
		return false
	}
	restarts.Lock()
	defer restarts.Unlock()
	if h.ended != restarts.ended {
		return false
	}
	// The first run stays, as clients know the service by its id.
	if h.restarts++; h.restarts > 1 {
		forget(s)
	}
	fmt.Fprintf(MachineLog, "labrig: starting %q again\n", s.Title)
	_, err := s.again(s.ServiceRequest)
	if err != nil {
		fmt.Fprintf(MachineLog, "labrig: %v\n", err)
	}
	return err == nil
}
