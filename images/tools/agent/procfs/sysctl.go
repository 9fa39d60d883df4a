package procfs

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
)

// SysctlPath reads a name as sysctl(8) does: after a first separator that is a dot, dots and slashes trade places.
func SysctlPath(name string) string {
	if first := strings.IndexAny(name, "./"); first >= 0 && name[first] == '.' {
		name = strings.NewReplacer(".", "/", "/", ".").Replace(name)
	}
	return "sys/" + name
}

// SetSysctls says, for one that fails, which it was and why.
func SetSysctls(values map[string]string) error {
	names := slices.Sorted(maps.Keys(values))
	// Changing ip_forward puts other settings back to their defaults.
	if at := slices.Index(names, "net.ipv4.ip_forward"); at > 0 {
		names = slices.Concat(names[at:at+1], names[:at], names[at+1:])
	}
	for _, name := range names {
		err := Write(SysctlPath(name), values[name])
		switch {
		case errors.Is(err, os.ErrNotExist):
			return fmt.Errorf("the machine has no sysctl %s", name)
		case errors.Is(err, syscall.EINVAL):
			return fmt.Errorf("the kernel refuses the value %q for the sysctl %s", values[name], name)
		case err != nil:
			return fmt.Errorf("cannot set the sysctl %s: %w", name, errors.Unwrap(err))
		}
	}
	return nil
}
