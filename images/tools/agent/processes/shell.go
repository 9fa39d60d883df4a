package processes

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"labrig/agent/guard"
	"labrig/agent/protocol"
)

// How long an interrupted shell may take to come back before it is replaced by a new one.
const shellRecoveryTime = 10 * time.Second

// A lasting shell. It is interactive, because only then does SIGINT abandon a command without ending the shell.
// Commands write to named pipes, so the shell's standard output carries nothing but statuses.
type shell struct {
	*pipedProcess
	dir      string
	uid      int
	script   *os.File
	sequence int
	statuses chan shellStatus
	release  func() bool
	// Name to *outlet.
	outlets sync.Map
}

// The key of a shell in the state of its connection.
type shellName string

type shellStatus struct{ sequence, status int }

type shellRequest struct {
	Options
	Shell  string
	Script string
	Stdin  bool
}

func RunInShell(c *protocol.Channel, r shellRequest) (any, error) {
	s, err := shellOf(c.Connection(), r)
	if err != nil {
		return nil, err
	}
	return s.run(c, r)
}

func CloseShell(c *protocol.Channel, r shellRequest) (any, error) {
	if s, ok := c.Connection().State.LoadAndDelete(shellName(r.Shell)); ok {
		s.(*shell).close()
	}
	return nil, nil
}

// The shells that run, by their process.
var shells sync.Map

// HangUpShells ends the shells of all sessions.
func HangUpShells() {
	for p := range shells.Range {
		syscall.Kill(p.(*Process).Pid, syscall.SIGHUP)
	}
}

func shellOf(conn *protocol.Connection, r shellRequest) (*shell, error) {
	found, _ := conn.State.Load(shellName(r.Shell))
	s, _ := found.(*shell)
	if s != nil && !s.Exited() {
		return s, nil
	}
	if s != nil {
		s.close()
	}
	s, err := startShell(conn.Context(), r.Options)
	if err != nil {
		return nil, err
	}
	conn.State.Store(shellName(r.Shell), s)
	return s, nil
}

func startShell(ctx context.Context, options Options) (*shell, error) {
	identity, err := resolveIdentity(options)
	if err != nil {
		return nil, err
	}
	p, err := startPiped(Spec{Argv: []string{"sh", "-i"}, Options: options})
	if err != nil {
		return nil, err
	}
	s := &shell{
		pipedProcess: p, dir: fmt.Sprintf("%s/shell-%d", RunDir, p.Pid),
		uid: int(identity.credential.Uid), statuses: make(chan shellStatus, 256),
	}
	os.RemoveAll(s.dir)
	if err = os.Mkdir(s.dir, 0o711); err == nil {
		s.script, err = os.OpenFile(s.dir+"/command", os.O_WRONLY|os.O_CREATE, 0o600)
	}
	if err != nil {
		s.end()
		return nil, err
	}
	s.script.Chown(s.uid, -1)
	s.release = guard.AfterFunc(ctx, s.end)
	guard.Go(func() { io.Copy(io.Discard, p.stderr) })
	guard.Go(s.readStatuses)
	shells.Store(p.Process, nil)
	guard.Go(func() {
		<-p.Done
		shells.Delete(p.Process)
	})
	// Some shells would keep a history file in the machine, and each prompt would wake the agent.
	fmt.Fprintln(p.stdin, "unset HISTFILE; exec 2>/dev/null")
	return s, nil
}

func (s *shell) readStatuses() {
	for lines := bufio.NewScanner(s.stdout); lines.Scan(); {
		if _, text, found := strings.Cut(lines.Text(), "labrig-status "); found {
			sequence, code, _ := strings.Cut(text, " ")
			var status shellStatus
			status.sequence, _ = strconv.Atoi(sequence)
			status.status, _ = strconv.Atoi(code)
			s.statuses <- status
		}
	}
}

func (s *shell) close() {
	s.release()
	s.end()
}

// What the shell left in the background runs on.
func (s *shell) end() {
	if !s.Exited() {
		syscall.Kill(s.Pid, syscall.SIGKILL)
	}
	closeAll(s.stdin, s.stdout, s.stderr, s.script)
	for _, o := range s.outlets.Range {
		o.(*outlet).retire()
	}
	os.RemoveAll(s.dir)
}

func (s *shell) run(c *protocol.Channel, r shellRequest) (any, error) {
	// Through `command eval`, a syntax error is a status like any other.
	text := []byte("command eval '" + strings.ReplaceAll(r.Script, "'", `'\''`) + "'\n")
	if _, err := s.script.WriteAt(text, 0); err != nil {
		return nil, err
	}
	if err := s.script.Truncate(int64(len(text))); err != nil {
		return nil, err
	}
	for name, to := range map[string]io.Writer{"stdout": c, "stderr": c.Stderr()} {
		output, err := s.capture(name, to)
		if err != nil {
			return nil, err
		}
		defer output.finish()
	}
	input := os.DevNull
	if r.Stdin {
		var err error
		if input, err = s.makePipe("stdin"); err != nil {
			return nil, err
		}
		defer supply(input, c)()
	}

	before := lastPid()
	s.sequence++
	fmt.Fprintf(s.stdin, ". %s <%s >%s/stdout 2>%[3]s/stderr; command echo labrig-status %d $?\n", s.script.Name(), input, s.dir, s.sequence)
	if result, ok := s.awaitStatus(c.Context()); ok {
		return result, nil
	}
	s.interrupt(before)
	return nil, c.Context().Err()
}

func (s *shell) awaitStatus(ctx context.Context) (Exit, bool) {
	for {
		select {
		case status := <-s.statuses:
			if status.sequence == s.sequence {
				return Exit{Status: status.status}, true
			}
		case <-s.Done:
			return s.Exit, true
		case <-ctx.Done():
			return Exit{}, false
		}
	}
}

// Ends the command and what it started, sparing the background jobs of earlier commands.
func (s *shell) interrupt(before int) {
	s.sequence++
	for deadline := time.Now().Add(shellRecoveryTime); !s.Exited(); {
		last := time.Now().After(deadline)
		if last {
			syscall.Kill(s.Pid, syscall.SIGKILL)
			<-s.Done
		} else {
			syscall.Kill(s.Pid, syscall.SIGINT)
		}
		killDescendants(s.Pid, func(pid int) bool { return startedSince(before, pid) })
		// An interrupted shell may drop input that it has already read, so this is asked each round.
		fmt.Fprintf(s.stdin, "\ncommand echo labrig-status %d 0\n", s.sequence)
		round, cancel := context.WithTimeout(context.Background(), 300*time.Millisecond)
		_, answered := s.awaitStatus(round)
		cancel()
		if answered {
			return
		}
	}
}

func (s *shell) makePipe(name string) (string, error) {
	path := s.dir + "/" + name
	os.Remove(path)
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		return "", err
	}
	return path, os.Chown(path, s.uid, -1)
}

func (s *shell) capture(name string, to io.Writer) (*outlet, error) {
	if last, ok := s.outlets.Load(name); ok && last.(*outlet).begin(to) {
		return last.(*outlet), nil
	}
	path, err := s.makePipe(name)
	if err != nil {
		return nil, err
	}
	o, err := openOutlet(path)
	if err != nil {
		return nil, err
	}
	o.begin(to)
	s.outlets.Store(name, o)
	return o, nil
}

// Writes to a named pipe once the shell has opened it.
func supply(path string, from io.Reader) (stop func()) {
	opened := make(chan *os.File, 1)
	guard.Go(func() {
		pipe, err := os.OpenFile(path, os.O_WRONLY, 0)
		opened <- pipe
		if err == nil {
			feed(pipe, from)
		}
	})
	return func() {
		// Releases the writer if the shell never got that far.
		if reader, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0); err == nil {
			(<-opened).Close()
			reader.Close()
		}
	}
}
