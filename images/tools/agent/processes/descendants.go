package processes

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"labrig/agent/procfs"
)

type Entry struct {
	Name            string
	Parent, Session int
	// As ps shows it: T for stopped, Z for a zombie.
	State       byte
	HasTerminal bool
	// An `agent connect` that the engine started: its parent is outside the container.
	IsClient bool
}

func List() map[int]Entry {
	table := map[int]Entry{}
	folder, err := procfs.Open(".", os.O_RDONLY)
	if err != nil {
		return table
	}
	defer folder.Close()
	names, _ := folder.Readdirnames(0)
	for _, number := range names {
		pid, err := strconv.Atoi(number)
		if err != nil {
			continue
		}
		stat := procfs.Read(number + "/stat")
		// The name, in parentheses, may hold anything. After it: state, parent, group, session, terminal.
		end := strings.LastIndexByte(stat, ')')
		if fields := strings.Fields(stat[end+1:]); len(fields) > 4 {
			name := stat[strings.IndexByte(stat, '(')+1 : end]
			parent, _ := strconv.Atoi(fields[1])
			session, _ := strconv.Atoi(fields[3])
			table[pid] = Entry{name, parent, session, fields[0][0], fields[4] != "0", pid != 1 && parent == 0 && name == "agent"}
		}
	}
	return table
}

// Kills the children and orphans of a session leader that `chosen` picks, and all below them; not the leader.
func killDescendants(leader int, chosen func(pid int) bool) {
	table := List()
	for pid := range table {
		top := 0
		for at, steps := pid, 0; at > 1 && at != leader && steps < len(table); at, steps = table[at].Parent, steps+1 {
			if table[at].Parent == leader || table[at].Session == leader {
				top = at
			}
		}
		if top != 0 && chosen(top) {
			syscall.Kill(pid, syscall.SIGKILL)
		}
	}
}

// Kept open, as each command of a session reads it.
var loadFile = sync.OnceValues(func() (*os.File, error) { return procfs.Open("loadavg", os.O_RDONLY) })

// The process id handed out last.
func lastPid() int {
	file, _ := loadFile()
	loadavg := make([]byte, 128)
	size, _ := file.ReadAt(loadavg, 0)
	loadavg = loadavg[:size]
	pid, _ := strconv.Atoi(string(bytes.TrimSpace(loadavg[bytes.LastIndexByte(loadavg, ' ')+1:])))
	return pid
}

// Whether `pid` was handed out after `before`, allowing for numbers that wrap around.
func startedSince(before, pid int) bool {
	now := lastPid()
	if now >= before {
		return pid > before && pid <= now
	}
	return pid > before || pid <= now
}
