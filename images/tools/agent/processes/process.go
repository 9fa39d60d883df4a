// Package processes starts, supervises and reaps programs: commands, lasting shells and services.
package processes

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"labrig/agent/guard"
)

// Under /dev because that is writable in every machine and part of no saved image.
const RunDir = "/dev/labrig"

type Options struct {
	Env  map[string]string
	Cwd  string
	User string
}

type processSpec struct {
	Argv []string
	Options
	// Standard input, output and error, then any others. Nil is /dev/null.
	files    []*os.File
	terminal bool
}

type exit struct {
	Status int    `json:"status"`
	Signal string `json:"signal,omitempty"`
}

type process struct {
	pid int
	// Closed once `exit` is set.
	done chan struct{}
	exit exit
}

// A first process inherits every orphan, so all waiting happens in one place.
var children = struct {
	sync.Mutex
	byPid map[int]*process
}{byPid: map[int]*process{}}

func StartReaping() {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGCHLD)
	guard.Go(func() {
		for range signals {
			for reapOne() {
			}
		}
	})
}

func reapOne() bool {
	children.Lock()
	defer children.Unlock()
	var status syscall.WaitStatus
	pid, _ := syscall.Wait4(-1, &status, syscall.WNOHANG, nil)
	if p := children.byPid[pid]; p != nil {
		delete(children.byPid, pid)
		p.exit = exit{Status: status.ExitStatus()}
		if status.Signaled() {
			p.exit = exit{128 + int(status.Signal()), unix.SignalName(status.Signal())}
		}
		close(p.done)
	}
	return pid > 0
}

// Starts a program as the leader of a new session.
func startProcess(spec processSpec) (*process, error) {
	if len(spec.Argv) == 0 {
		return nil, fmt.Errorf("the command is empty: %w", syscall.EINVAL)
	}
	identity, err := resolveIdentity(spec.Options)
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(identity.cwd); err != nil {
		return nil, fmt.Errorf("working directory: %w", err)
	}
	path, err := identity.lookPath(spec.Argv[0])
	if err != nil {
		return nil, err
	}
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	defer null.Close()
	fds := make([]uintptr, max(3, len(spec.files)))
	for i := range fds {
		fds[i] = null.Fd()
		if i < len(spec.files) && spec.files[i] != nil {
			fds[i] = spec.files[i].Fd()
			// Opening /dev/stdout checks the owner of the pipe behind it.
			if info, err := spec.files[i].Stat(); err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeCharDevice) != 0 {
				spec.files[i].Chown(int(identity.credential.Uid), -1)
			}
		}
	}
	children.Lock()
	defer children.Unlock()
	pid, err := syscall.ForkExec(path, spec.Argv, &syscall.ProcAttr{
		Dir: identity.cwd, Env: identity.environ(), Files: fds,
		Sys: &syscall.SysProcAttr{Setsid: true, Setctty: spec.terminal, Credential: &identity.credential},
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", spec.Argv[0], err)
	}
	p := &process{pid: pid, done: make(chan struct{})}
	children.byPid[pid] = p
	return p, nil
}

func (p *process) exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Signals the process and its group.
func (p *process) signal(sig syscall.Signal) {
	if !p.exited() {
		syscall.Kill(-p.pid, sig)
	}
}

func (p *process) kill() {
	p.signal(syscall.SIGKILL)
	<-p.done
}

// A process with the near ends of its pipes.
type pipedProcess struct {
	*process
	stdin, stdout, stderr *os.File
}

func startPiped(spec processSpec) (*pipedProcess, error) {
	var near [3]*os.File
	spec.files = make([]*os.File, 3)
	defer func() { closeAll(spec.files...) }()
	for i := range near {
		read, write, err := os.Pipe()
		if err != nil {
			closeAll(near[:]...)
			return nil, err
		}
		near[i], spec.files[i] = read, write
		if i == 0 {
			near[i], spec.files[i] = write, read
		}
	}
	p, err := startProcess(spec)
	if err != nil {
		closeAll(near[:]...)
		return nil, err
	}
	return &pipedProcess{p, near[0], near[1], near[2]}, nil
}

func closeAll(files ...*os.File) {
	for _, file := range files {
		file.Close()
	}
}

func feed(to *os.File, from io.Reader) {
	io.Copy(struct{ io.Writer }{to}, from)
	to.Close()
}

// Runs a program as root to its end. A non-zero status is an error that holds what it printed.
func RunTool(ctx context.Context, stdin string, argv ...string) (string, error) {
	p, err := startPiped(processSpec{Argv: argv, Options: Options{User: "0", Cwd: "/"}})
	if err != nil {
		return "", err
	}
	defer guard.AfterFunc(ctx, func() { p.signal(syscall.SIGKILL) })()
	var stdout, stderr bytes.Buffer
	guard.Go(func() { feed(p.stdin, strings.NewReader(stdin)) })
	finishOutput, finishErrors := pump(&stdout, p.stdout), pump(&stderr, p.stderr)
	<-p.done
	finishOutput()
	finishErrors()
	if p.exit.Status != 0 {
		said := strings.TrimSpace(stderr.String() + stdout.String())
		return stdout.String(), fmt.Errorf("%s ended with status %d: %s", argv[0], p.exit.Status, said)
	}
	return stdout.String(), nil
}
