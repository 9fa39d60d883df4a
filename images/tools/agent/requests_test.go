package main

import (
	"encoding/json"
	"errors"
	"strings"
	"syscall"
	"testing"

	"labrig/agent/agenttest"
)

var examples = []string{
	`{"op":"spawn","argv":["sh","-c","true"],"env":{"A":"b"},"user":"0:0","tty":{"rows":24,"columns":80}}`,
	`{"op":"shell-run","shell":"main","script":"echo \u2028","stdin":true}`,
	`{"op":"write","path":"/tmp/a","mode":420,"append":true}`,
	`{"op":"wake","timeMs":1700000000000,"seed":"c2VlZA=="}`,
	`{"op":"guest","request":{"op":"stat","path":"/"}}`,
	`{"op":"join","hostname":"a","interfaces":[{"name":"eth0","mtu":1500,"routes":[{"to":"::/0","via":"fd00::1"}]}]}`,
	`{"op":"faults-add","faults":[{"kind":"partition","from":["a"],"toIps":["10.0.0.1"]},{"kind":"impair","delayMs":1.5}]}`,
}

func TestRequestsAreParsed(t *testing.T) {
	for _, example := range examples {
		request, err := requests.Parse([]byte(example))
		if err != nil || !strings.HasPrefix(example, `{"op":"`+request.Op+`"`) {
			t.Errorf("%s was read as %q, with the error %v", example, request.Op, err)
		}
	}
}

// Gives the fields to every request, and runs none.
func FuzzRequests(f *testing.F) {
	var seeds [][]byte
	for _, example := range examples {
		seeds = append(seeds, []byte(example))
	}
	agenttest.Seed(f, seeds...)
	f.Fuzz(func(t *testing.T, body []byte) {
		request, err := requests.Parse(body)
		if err == nil && requests[request.Op] == nil || err != nil && !errors.Is(err, syscall.EINVAL) && !errors.Is(err, syscall.ENOSYS) {
			t.Fatalf("read as %q, with the error %v", request.Op, err)
		}
		for op, parse := range requests {
			if _, err := parse(body); err == nil && !json.Valid(body) {
				t.Fatalf("%s took it", op)
			}
		}
	})
}
