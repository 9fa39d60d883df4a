package sandbox

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"labrig/agent/guard"
	"labrig/agent/processes"
	"labrig/agent/procfs"
)

const (
	cgroupRoot = "/sys/fs/cgroup"
	// Each boot makes this child of the container's cgroup anew. The engine removes the last with the container.
	cgroupName = "labrig-machine"
)

// Gives systemd what its container interface asks for: an empty /run, a console, and a writable cgroup tree of its
// own. It runs on the thread that will start systemd. `started` moves the agent out of that tree again.
func prepareForSystemd(mayMount bool) (started func() error, err error) {
	m := &mounter{}
	m.mountAt("/run", "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "mode=755")
	m.mountAt("/run/lock", "tmpfs", harmless, "mode=1777")
	m.do("making a console", openConsole)
	m.do("adjusting units", func() error { return adjustUnits(mayMount) })
	unix.Unmount(cgroupRoot, unix.MNT_DETACH)
	m.mount("cgroup2", cgroupRoot, "cgroup2", harmless, "")
	_, path, _ := strings.Cut(procfs.Read("self/cgroup"), "0::")
	container := cgroupRoot + strings.TrimSpace(path)
	var home *os.File
	m.do("making a cgroup", func() (err error) {
		removeCgroup(container + "/" + cgroupName)
		if home, err = os.OpenFile(container+"/cgroup.procs", os.O_WRONLY, 0); err != nil {
			return err
		}
		return errors.Join(os.Mkdir(container+"/"+cgroupName, 0o755), os.WriteFile(container+"/"+cgroupName+"/cgroup.procs", []byte("0"), 0))
	})
	// A cgroup namespace has its root where its maker is, and so has a mount made from inside it.
	m.do("making a cgroup namespace", func() error { return unix.Unshare(unix.CLONE_NEWCGROUP) })
	m.do("unmounting the container's cgroups", func() error { return unix.Unmount(cgroupRoot, unix.MNT_DETACH) })
	m.mount("cgroup2", cgroupRoot, "cgroup2", harmless, "")
	if m.err != nil {
		home.Close()
		return nil, fmt.Errorf("systemd needs a cgroup of its own, which this engine does not give: %w", m.err)
	}
	return func() error {
		defer home.Close()
		_, err := home.WriteString("0")
		return err
	}, nil
}

// Nobody types on the console, and /tmp stays among the machine's files. Without SYS_ADMIN, systemd passes over most
// of a service's hardening by itself, but would fail one that asks for these namespaces.
func adjustUnits(mayMount bool) error {
	const folder = "/run/systemd/system/"
	err := errors.Join(
		os.MkdirAll(folder+"service.d", 0o755),
		os.Symlink(os.DevNull, folder+"console-getty.service"),
		os.Symlink(os.DevNull, folder+"tmp.mount"),
	)
	if err != nil || mayMount {
		return err
	}
	return os.WriteFile(folder+"service.d/zz-labrig.conf", []byte("[Service]\nPrivateUsers=no\nPrivateNetwork=no\n"), 0o644)
}

func removeCgroup(path string) {
	entries, _ := os.ReadDir(path)
	for _, entry := range entries {
		if entry.IsDir() {
			removeCgroup(path + "/" + entry.Name())
		}
	}
	unix.Rmdir(path)
}

// What systemd writes to its console goes to the machine's log.
func openConsole() error {
	master, terminal, err := pty.Open()
	if err != nil {
		return err
	}
	guard.Go(func() {
		// While the agent holds the terminal too, reading goes on each time that systemd has closed it.
		defer terminal.Close()
		io.Copy(processes.MachineLog, master)
	})
	os.Remove("/dev/console")
	return errors.Join(
		os.WriteFile("/dev/console", nil, 0o600),
		unix.Mount(terminal.Name(), "/dev/console", "", unix.MS_BIND, ""),
	)
}
