package machine

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"labrig/agent/processes"
	"labrig/agent/procfs"
)

const (
	pidFileDepth   = 3
	largestPidFile = 4096
)

// Notes the sockets and numbers of the processes that run now. Once those have ended, the function returned removes
// the sockets and pid files that they left, which many programs take for a sign that they are running already.
func findLeftovers() (remove func()) {
	var sockets []string
	for line := range strings.Lines(procfs.Read("net/unix")) {
		if _, path, ok := strings.Cut(strings.TrimSuffix(line, "\n"), " /"); ok && !strings.HasPrefix(path, "dev/") {
			sockets = append(sockets, "/"+path)
		}
	}
	running := map[int]bool{}
	for pid := range machineProcesses() {
		running[procfs.OwnPid(pid)] = true
	}
	return func() {
		for _, path := range sockets {
			if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
				os.Remove(path)
			}
		}
		for _, folder := range []string{"/run", "/var/run"} {
			removePidFiles(folder, pidFileDepth, func(int) bool { return true })
		}
		// Elsewhere a file of that name may be data.
		for _, folder := range []string{"/tmp", "/var/tmp", "/var/lib", processes.AbsolutePath("")} {
			if folder != "/" {
				removePidFiles(folder, pidFileDepth, func(pid int) bool { return running[pid] })
			}
		}
	}
}

func removePidFiles(folder string, depth int, stale func(pid int) bool) {
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		if entry.IsDir() && depth > 1 {
			removePidFiles(path, depth-1, stale)
		}
		if !entry.Type().IsRegular() || !strings.HasSuffix("."+entry.Name(), ".pid") {
			continue
		}
		if info, err := entry.Info(); err == nil && info.Size() <= largestPidFile {
			text, _ := os.ReadFile(path)
			line, _, _ := strings.Cut(string(text), "\n")
			if pid, err := strconv.Atoi(strings.TrimSpace(line)); err == nil && stale(pid) {
				os.Remove(path)
			}
		}
	}
}
