// Package processes starts, supervises and reaps programs: commands, lasting shells and services.
package processes

import (
	"bytes"
	"cmp"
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

const (
	ToolsDir  = "/.labrig"
	AgentPath = ToolsDir + "/agent"
	Busybox   = toolsBin + "/busybox"
)

var errEmptyCommand = fmt.Errorf("the command is empty: %w", syscall.EINVAL)

var AsRoot = Options{User: "0", Cwd: "/"}

type Options struct {
	Env  map[string]string
	Cwd  string
	User string
}

type Spec struct {
	Argv []string
	Options
	// Standard input, output and error, then any others. Nil is /dev/null.
	Files []*os.File `json:"-"`
	// Default: as set by ForkWith.
	Fork     Fork `json:"-"`
	terminal bool
}

type Exit struct {
	Status int    `json:"status"`
	Signal string `json:"signal,omitempty"`
}

type Process struct {
	Pid int
	// Closed once `Exit` is set.
	Done chan struct{}
	Exit Exit
}

// A first process inherits every orphan, so all waiting happens in one place.
var children = struct {
	sync.Mutex
	byPid map[int]*Process
	// Those of children that have ended too, as what they left in the background runs on.
	sessions map[int]bool
}{byPid: map[int]*Process{}, sessions: map[int]bool{}}

// StartedSession says whether the agent started the leader of that session.
func StartedSession(session int) bool {
	children.Lock()
	defer children.Unlock()
	return children.sessions[session]
}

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
		p.Exit = Exit{Status: status.ExitStatus()}
		if status.Signaled() {
			p.Exit = Exit{128 + int(status.Signal()), unix.SignalName(status.Signal())}
		}
		close(p.Done)
	}
	return pid > 0
}

// Starts a program as the leader of a new session.
func Start(spec Spec) (*Process, error) {
	if len(spec.Argv) == 0 {
		return nil, errEmptyCommand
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
	fds := make([]uintptr, max(3, len(spec.Files)))
	for i := range fds {
		fds[i] = null.Fd()
		if i < len(spec.Files) && spec.Files[i] != nil {
			fds[i] = spec.Files[i].Fd()
			// Opening /dev/stdout checks the owner of the pipe behind it.
			if info, err := spec.Files[i].Stat(); err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeCharDevice) != 0 {
				spec.Files[i].Chown(int(identity.credential.Uid), -1)
			}
		}
	}
	attr := &syscall.ProcAttr{
		Dir: identity.cwd, Env: identity.environ(), Files: fds,
		Sys: &syscall.SysProcAttr{Setsid: true, Setctty: spec.terminal, Credential: &identity.credential},
	}
	p, err := forkChild(spec.Fork, path, spec.Argv, attr)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", spec.Argv[0], err)
	}
	return p, nil
}

// LookPath gives the file that Start would run.
func LookPath(spec Spec) (string, error) {
	identity, err := resolveIdentity(spec.Options)
	if err != nil || len(spec.Argv) == 0 {
		return "", cmp.Or(err, errEmptyCommand)
	}
	return identity.lookPath(spec.Argv[0])
}

func (p *Process) Exited() bool {
	select {
	case <-p.Done:
		return true
	default:
		return false
	}
}

// Signals the process and its group.
func (p *Process) Signal(sig syscall.Signal) {
	if !p.Exited() {
		syscall.Kill(-p.Pid, sig)
	}
}

func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.Done
}

// A process with the near ends of its pipes.
type pipedProcess struct {
	*Process
	stdin, stdout, stderr *os.File
}

func startPiped(spec Spec) (*pipedProcess, error) {
	var near [3]*os.File
	spec.Files = make([]*os.File, 3)
	defer func() { closeAll(spec.Files...) }()
	for i := range near {
		read, write, err := os.Pipe()
		if err != nil {
			closeAll(near[:]...)
			return nil, err
		}
		near[i], spec.Files[i] = read, write
		if i == 0 {
			near[i], spec.Files[i] = write, read
		}
	}
	p, err := Start(spec)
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
	p, err := startPiped(Spec{Argv: argv, Options: AsRoot})
	if err != nil {
		return "", err
	}
	defer guard.AfterFunc(ctx, func() { p.Signal(syscall.SIGKILL) })()
	var stdout, stderr bytes.Buffer
	guard.Go(func() { feed(p.stdin, strings.NewReader(stdin)) })
	finishOutput, finishErrors := pump(&stdout, p.stdout), pump(&stderr, p.stderr)
	<-p.Done
	finishOutput()
	finishErrors()
	if p.Exit.Status != 0 {
		said := strings.TrimSpace(stderr.String() + stdout.String())
		return stdout.String(), fmt.Errorf("%s ended with status %d: %s", argv[0], p.Exit.Status, said)
	}
	return stdout.String(), nil
}
