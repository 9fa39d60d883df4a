package processes

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"labrig/agent/procfs"
	"labrig/agent/protocol"
)

type terminalSize struct{ Rows, Columns uint16 }

type spawnRequest struct {
	Spec
	Tty   *terminalSize
	Spare string
}

type parkRequest struct {
	Spec
	Name string
}

type spare struct {
	*pipedProcess
	greeting []byte
}

// Name to *spare.
var spares sync.Map

func Spawn(c *protocol.Channel, r spawnRequest) (any, error) {
	if r.Tty != nil {
		return spawnInTerminal(c, r)
	}
	p := takeSpare(r.Spare)
	if p == nil {
		started, err := startPiped(r.Spec)
		if err != nil {
			return nil, err
		}
		p = &spare{pipedProcess: started}
	}
	c.Send(map[string]int{"pid": procfs.OwnPid(p.Pid)})
	c.Write(p.greeting)
	c.Go(func() { feed(p.stdin, c) })
	defer p.stdin.Close()
	defer pump(c, p.stdout)()
	defer pump(c.Stderr(), p.stderr)()
	return supervise(c, p.Process, nil)
}

func spawnInTerminal(c *protocol.Channel, r spawnRequest) (any, error) {
	master, terminal, err := pty.Open()
	if err != nil {
		return nil, err
	}
	defer master.Close()
	resize := func(size terminalSize) { pty.Setsize(master, &pty.Winsize{Rows: size.Rows, Cols: size.Columns}) }
	resize(*r.Tty)
	r.Files, r.terminal = []*os.File{terminal, terminal, terminal}, true
	p, err := Start(r.Spec)
	terminal.Close()
	if err != nil {
		return nil, err
	}
	c.Send(map[string]int{"pid": procfs.OwnPid(p.Pid)})
	c.Go(func() { io.Copy(struct{ io.Writer }{master}, c) })
	copied := make(chan struct{})
	c.Go(func() {
		defer close(copied)
		io.Copy(c, struct{ io.Reader }{master})
	})
	result, err := supervise(c, p, resize)
	// A terminal cannot say how much it still holds, and a background job may keep it open.
	select {
	case <-copied:
	case <-time.After(time.Second):
	}
	return result, err
}

func supervise(c *protocol.Channel, p *Process, resize func(terminalSize)) (any, error) {
	for {
		select {
		case <-p.Done:
			return p.Exit, nil
		case <-c.Context().Done():
			killDescendants(p.Pid, func(int) bool { return true })
			p.Kill()
			return nil, c.Context().Err()
		case body := <-c.Messages():
			var message struct {
				Signal string
				terminalSize
			}
			json.Unmarshal(body, &message)
			if sig := unix.SignalNum(message.Signal); sig != 0 {
				p.Signal(sig)
			} else if resize != nil && message.Rows > 0 {
				resize(message.terminalSize)
			}
		}
	}
}

func takeSpare(name string) *spare {
	found, ok := spares.LoadAndDelete(name)
	if !ok {
		return nil
	}
	p := found.(*spare)
	if p.Exited() {
		closeAll(p.stdin, p.stdout, p.stderr)
		return nil
	}
	return p
}

func Park(c *protocol.Channel, r parkRequest) (any, error) {
	if p := takeSpare(r.Name); p != nil {
		spares.Store(r.Name, p)
		return nil, nil
	}
	p, err := startPiped(r.Spec)
	if err != nil {
		return nil, err
	}
	greeting := make([]byte, 4096)
	read := make(chan int, 1)
	c.Go(func() {
		n, _ := p.stdout.Read(greeting)
		read <- n
	})
	select {
	case n := <-read:
		if n > 0 {
			spares.Store(r.Name, &spare{p, greeting[:n]})
			return nil, nil
		}
		err = fmt.Errorf("%s ended without any output", r.Argv[0])
	case <-c.Context().Done():
		err = c.Context().Err()
	}
	p.Signal(syscall.SIGKILL)
	closeAll(p.stdin, p.stdout, p.stderr)
	return nil, err
}
