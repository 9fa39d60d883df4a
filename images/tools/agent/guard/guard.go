// Package guard keeps a panic from ending the agent, which would take the whole machine along.
// Every goroutine is started through it, or through Channel.Go if a request should fail with it.
package guard

import (
	"context"
	"fmt"
	"os"
	"runtime/debug"
)

// Call turns a panic in `work` into an error, and prints its stack.
func Call(work func()) (err error) {
	defer func() {
		if problem := recover(); problem != nil {
			err = fmt.Errorf("%v", problem)
			fmt.Fprintf(os.Stderr, "labrig agent: panic: %v\n%s", problem, debug.Stack())
		}
	}()
	work()
	return nil
}

// Go is the go statement, but a panic ends only the goroutine.
func Go(work func()) { go Call(work) }

// AfterFunc is context.AfterFunc, but a panic ends only `work`.
func AfterFunc(ctx context.Context, work func()) (stop func() bool) {
	return context.AfterFunc(ctx, func() { Call(work) })
}
