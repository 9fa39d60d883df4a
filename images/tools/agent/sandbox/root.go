package sandbox

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"labrig/agent/processes"
	"labrig/agent/procfs"
	"labrig/agent/protocol"
)

const (
	// Where the machine's root is put together.
	newRoot  = processes.RunDir + "/root"
	harmless = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC
)

// A run of steps that stops at the first failure.
type mounter struct{ err error }

func (m *mounter) do(what string, step func() error) {
	if m.err != nil {
		return
	}
	if err := step(); err != nil {
		m.err = fmt.Errorf("%s: %w", what, err)
	}
}

func (m *mounter) mount(source, target, kind string, flags uintptr, options string) {
	m.do("mounting "+strings.TrimPrefix(target, newRoot), func() error { return unix.Mount(source, target, kind, flags, options) })
}

func (m *mounter) mountAt(target, kind string, flags uintptr, options string) {
	m.do("making "+target, func() error { return os.MkdirAll(target, 0o755) })
	m.mount(kind, target, kind, flags, options)
}

func (m *mounter) bind(source, target string) {
	m.mount(source, target, "", unix.MS_BIND|unix.MS_REC, "")
}

func (m *mounter) makeReadOnly(target string) {
	m.mount("", target, "", unix.MS_REMOUNT|unix.MS_BIND|unix.MS_RDONLY|harmless, "")
}

// Makes the machine's file system this process's root, and gives what the engine hides or protects under /proc.
func (config *Config) enterRoot() ([]mountEntry, error) {
	m := &mounter{}
	m.mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "")
	// The container's /proc is of the supervisor's pid namespace, where this process is "self" all the same.
	table, _ := os.ReadFile("/proc/self/mountinfo")
	mounts := parseMounts(string(table))
	m.mount("proc", "/proc", "proc", harmless, "")
	m.do("opening /proc", procfs.Pin)
	m.do("making the root", func() error { return os.MkdirAll(newRoot, 0o755) })
	if config.Upper == "" {
		m.mount("/", newRoot, "", unix.MS_BIND, "")
	} else {
		m.do("mounting an overlay", config.mountOverlay)
	}
	m.mountDev()
	m.mountSys(mounts)
	if m.err != nil {
		return nil, &protocol.Error{Code: refused, Message: m.err.Error()}
	}
	for _, path := range slices.Sorted(slices.Values(slices.Concat(config.Volumes, config.Binds))) {
		// The container has the same links as the machine, and a mount wherever they lead.
		resolved, err := filepath.EvalSymlinks(path)
		m.do("finding "+path, func() error { return err })
		if slices.Contains(config.Binds, path) {
			m.bind(resolved, newRoot+resolved)
		} else {
			m.bind(newRoot+resolved, newRoot+resolved)
		}
	}
	// Last, so that nothing of the image's covers the tools.
	m.mount(processes.ToolsDir, newRoot+processes.ToolsDir, "", unix.MS_BIND, "")
	// Docker's seccomp filter refuses pivot_root. Moved onto the old root, the new one covers it for good: even a way
	// out of a chroot ends there. What the old one holds of the container is dropped all the same.
	m.do("entering the root", func() error { return os.Chdir(newRoot) })
	m.mount(".", "/", "", unix.MS_MOVE, "")
	dropped := []string{"/proc", "/proc", "/dev"}
	if inUserNamespace() {
		// There, the machine's /proc can be mounted only while another is. Covered, it is of no use to a nested one.
		m.mount("tmpfs", "/proc", "tmpfs", unix.MS_RDONLY, "")
		dropped = []string{"/dev"}
	}
	for _, path := range dropped {
		m.do("unmounting "+path, func() error { return unix.Unmount(path, unix.MNT_DETACH) })
	}
	m.do("entering the root", func() error { return unix.Chroot(".") })
	m.do("entering the root", func() error { return os.Chdir("/") })
	return mountsBelow(mounts, "/proc"), m.err
}

// The lower layer is the container's root without its mounts, so it has the image's files under VOLUMEs too.
func (config *Config) mountOverlay() (err error) {
	// redirect_dir lets the image's folders be renamed. It needs attributes that a user namespace may not set.
	marks := "redirect_dir=on"
	if inUserNamespace() {
		marks = "userxattr"
	}
	options := fmt.Sprintf("lowerdir=/,upperdir=%s,workdir=%s,index=off,%s", config.Upper, config.Work, marks)
	// Without "volatile" (Linux 5.10), each reset would wait for the engine's whole disk to be written.
	if err = unix.Mount("overlay", newRoot, "overlay", 0, options+",volatile"); err == unix.EINVAL {
		err = unix.Mount("overlay", newRoot, "overlay", 0, options)
	}
	return err
}

// A new sysfs shows the machine's own interfaces. The rest is as the engine has it, cgroups and masks included.
func (m *mounter) mountSys(mounts []mountEntry) {
	flags := uintptr(harmless)
	if slices.ContainsFunc(mounts, func(one mountEntry) bool { return one.path == "/sys" && one.readOnly }) {
		flags |= unix.MS_RDONLY
	}
	m.mount("sysfs", newRoot+"/sys", "sysfs", flags, "")
	for _, one := range mountsBelow(mounts, "/sys") {
		m.bind(one.path, newRoot+one.path)
		if one.kind == "tmpfs" && !one.readOnly && one.path == cgroupRoot {
			// It outlasts the machine, so the next test would find what this one wrote there.
			m.makeReadOnly(newRoot + one.path)
		}
	}
}
