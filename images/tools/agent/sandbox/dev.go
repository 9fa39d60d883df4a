package sandbox

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"labrig/agent/processes"
)

var notDevices = []string{"/dev/pts", "/dev/shm", "/dev/mqueue", scratch, processes.RunDir}

// The machine's /dev is new, and has the devices and links that the engine gave the container.
func (m *mounter) mountDev() {
	m.mount("tmpfs", newRoot+"/dev", "tmpfs", unix.MS_NOSUID, "mode=755,size=65536k")
	m.do("filling /dev", func() error { return filepath.WalkDir("/dev", copyDevice) })
	m.mountAt(newRoot+"/dev/pts", "devpts", unix.MS_NOSUID|unix.MS_NOEXEC, "newinstance,gid=5,mode=620,ptmxmode=666")
	m.mountAt(newRoot+"/dev/shm", "tmpfs", harmless, "mode=1777,size=65536k")
	m.mountAt(newRoot+"/dev/mqueue", "mqueue", harmless, "")
}

func copyDevice(path string, entry fs.DirEntry, err error) error {
	target := newRoot + path
	switch {
	case err != nil:
		return err
	case slices.Contains(notDevices, path):
		return fs.SkipDir
	case entry.IsDir():
		return os.MkdirAll(target, 0o755)
	case entry.Type() == fs.ModeSymlink:
		link, _ := os.Readlink(path)
		return os.Symlink(link, target)
	}
	var stat unix.Stat_t
	if err := unix.Stat(path, &stat); err != nil {
		return err
	}
	// A node of its own is cheaper than a mount, and takes a change of mode along at a reset.
	if unix.Mknod(target, stat.Mode, int(stat.Rdev)) == nil {
		return errors.Join(os.Chown(target, int(stat.Uid), int(stat.Gid)), unix.Chmod(target, stat.Mode&0o7777))
	}
	return errors.Join(os.WriteFile(target, nil, 0), unix.Mount(path, target, "", unix.MS_BIND, ""))
}
