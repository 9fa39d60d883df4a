package barrier

import (
	"testing"

	"labrig/agent/agenttest"
)

func TestArgumentsBecomeOneLine(t *testing.T) {
	t.Setenv("LAB_PARTY", "web 1")
	line, _ := requestLine([]string{"all up", "2", "--timeout=5s", "--value", "a\nb"})
	agenttest.Equal(t, line, "WAIT all%20up 2 party=web%201 timeout=5s value=a%0Ab")
	for _, args := range [][]string{{"name"}, {"", "2"}, {"name", "2", "--value"}, {"name", "2", "--other=1"}} {
		if line, ok := requestLine(args); ok {
			t.Errorf("%q gave %q", args, line)
		}
	}
}
