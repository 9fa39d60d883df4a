package sandbox

import (
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// Docker's AppArmor profile refuses writes to any name in /proc/sys that does not start with "k", and procps'
// sysctl refuses a link that leads out of /proc/sys. So under that profile, `net` is a link to this.
const networkSysctls = "/proc/sys/knet"

// Hides and protects in the machine's /proc whatever the engine does in the container's. Only the sysctls of the
// machine's own network namespace stay writable.
func (config *Config) maskProc(masks []mountEntry) error {
	m := &mounter{}
	for _, mask := range masks {
		info, err := os.Stat(mask.path)
		switch {
		case err != nil:
		case mask.path == "/proc/sys" && config.AppArmorProfile != "":
			m.linkNetworkSysctls()
		case mask.path == "/proc/sys":
			m.bind("/proc/sys/net", "/proc/sys/net")
			fallthrough
		case mask.kind == "proc":
			m.bind(mask.path, mask.path)
			m.makeReadOnly(mask.path)
		case info.IsDir():
			m.mount("tmpfs", mask.path, "tmpfs", unix.MS_RDONLY, "")
		default:
			m.mount(os.DevNull, mask.path, "", unix.MS_BIND, "")
		}
	}
	return m.err
}

// Puts a folder over /proc/sys in which `net` is a link, and the rest are the real folders, read-only.
func (m *mounter) linkNetworkSysctls() {
	folders, _ := filepath.Glob("/proc/sys/*")
	// The working directory still leads to the real folders once they are covered.
	m.do("entering /proc/sys", func() error { return os.Chdir("/proc/sys") })
	defer os.Chdir("/")
	m.mount("tmpfs", "/proc/sys", "tmpfs", harmless, "mode=555")
	for _, folder := range folders {
		name := filepath.Base(folder)
		if name == "net" {
			m.do("linking "+folder, func() error { return os.Symlink(filepath.Base(networkSysctls), folder) })
			folder = networkSysctls
		}
		m.do("making "+folder, func() error { return os.Mkdir(folder, 0o555) })
		m.mount(name, folder, "", unix.MS_BIND, "")
		if name != "net" {
			m.makeReadOnly(folder)
		}
	}
	m.makeReadOnly("/proc/sys")
}
