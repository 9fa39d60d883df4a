package processes

import (
	"bytes"
	"os"
	"strconv"
	"sync"
	"syscall"
)

type Entry struct {
	Parent, Session int
	Zombie          bool
	// An `agent connect` that the engine started: its parent is outside the container.
	IsClient bool
}

func List() map[int]Entry {
	table := map[int]Entry{}
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		stat, _ := os.ReadFile("/proc/" + entry.Name() + "/stat")
		// The name, in parentheses, may hold anything. After it: state, parent, group, session.
		if fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:]); len(fields) > 3 {
			parent, _ := strconv.Atoi(string(fields[1]))
			session, _ := strconv.Atoi(string(fields[3]))
			isClient := pid != 1 && parent == 0 && bytes.Contains(stat, []byte(" (agent) "))
			table[pid] = Entry{parent, session, fields[0][0] == 'Z', isClient}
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
var loadFile = sync.OnceValues(func() (*os.File, error) { return os.Open("/proc/loadavg") })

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
