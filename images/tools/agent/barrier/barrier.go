// Package barrier is the lab-barrier command.
package barrier

import (
	"bufio"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"time"
)

const (
	socketPath = "/dev/labrig/barrier.sock"
	usage      = "usage: lab-barrier NAME COUNT [--timeout DURATION] [--value TEXT]"
	// The test listens a moment after it starts, and again a moment after a reboot.
	connectPatience = 20 * time.Second
)

// Main is the lab-barrier command. docs/streams.md describes it and the protocol that it speaks.
func Main(args []string) int {
	if len(args) == 1 && (args[0] == "--help" || args[0] == "-h") {
		fmt.Println(usage)
		return 0
	}
	request, ok := requestLine(args)
	if !ok {
		fmt.Fprintln(os.Stderr, usage)
		return 2
	}
	answer, err := ask(request)
	if err != nil {
		fmt.Fprintln(os.Stderr, "lab-barrier:", err)
		return 1
	}
	word, rest, _ := strings.Cut(answer, " ")
	if word == "OK" {
		for _, field := range strings.Split(answer, " ")[1:] {
			fmt.Println(decode(strings.TrimPrefix(field, "value=")))
		}
		return 0
	}
	fmt.Fprintln(os.Stderr, "lab-barrier:", decode(rest))
	if word == "USAGE" {
		return 2
	}
	return 1
}

func requestLine(args []string) (string, bool) {
	if len(args) < 2 || args[0] == "" || args[1] == "" {
		return "", false
	}
	fields := []string{"WAIT", url.PathEscape(args[0]), url.PathEscape(args[1])}
	if party := os.Getenv("LAB_PARTY"); party != "" {
		fields = append(fields, "party="+url.PathEscape(party))
	}
	for rest := args[2:]; len(rest) > 0; rest = rest[1:] {
		option, text, joined := strings.Cut(rest[0], "=")
		if option != "--timeout" && option != "--value" {
			return "", false
		}
		if !joined {
			if rest = rest[1:]; len(rest) == 0 {
				return "", false
			}
			text = rest[0]
		}
		fields = append(fields, option[2:]+"="+url.PathEscape(text))
	}
	return strings.Join(fields, " "), true
}

// ask has no deadline of its own for the answer: the test keeps the time, and hangs up when it ends.
func ask(request string) (string, error) {
	deadline := time.Now().Add(connectPatience)
	connection, err := net.Dial("unix", socketPath)
	for err != nil && time.Now().Before(deadline) {
		time.Sleep(10 * time.Millisecond)
		connection, err = net.Dial("unix", socketPath)
	}
	if err != nil {
		return "", fmt.Errorf("no test is running on this machine (%w)", err)
	}
	defer connection.Close()
	if _, err := fmt.Fprintln(connection, request); err != nil {
		return "", err
	}
	answer, err := bufio.NewReader(connection).ReadString('\n')
	if err != nil {
		return "", fmt.Errorf("the test ended before the barrier opened")
	}
	return strings.TrimSuffix(answer, "\n"), nil
}

func decode(field string) string {
	if text, err := url.PathUnescape(field); err == nil {
		return text
	}
	return field
}
