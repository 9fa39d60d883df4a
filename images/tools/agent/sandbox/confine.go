package sandbox

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"labrig/agent/procfs"
	"labrig/agent/protocol"
)

// Takes from this thread, and so from every process that it starts, what the container has only for the sandbox's sake.
func (config *Config) confine(systemd bool) (started func() error, err error) {
	started = func() error { return nil }
	unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(usualTimerSlack), 0, 0, 0)
	mayMount := slices.Contains(config.Capabilities, "SYS_ADMIN") || slices.Contains(config.Capabilities, "ALL")
	if systemd {
		if started, err = prepareForSystemd(mayMount); err != nil {
			return nil, err
		}
	}
	err = applyAppArmor(config.AppArmorProfile)
	if !mayMount {
		err = errors.Join(err, closeAdminCalls(config.Capabilities), dropCapability(unix.CAP_SYS_ADMIN))
	}
	if err != nil {
		started()
		return nil, &protocol.Error{Code: refused, Message: err.Error()}
	}
	return started, nil
}

// The profile takes effect when a child starts its program.
func applyAppArmor(profile string) error {
	if profile == "" {
		return nil
	}
	err := procfs.Write("thread-self/attr/apparmor/exec", "exec "+profile)
	if errors.Is(err, os.ErrNotExist) {
		err = procfs.Write("thread-self/attr/exec", "exec "+profile)
	}
	if err != nil {
		return fmt.Errorf("applying the AppArmor profile %s: %w", profile, err)
	}
	return nil
}

func dropCapability(capability uintptr) error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	err := errors.Join(unix.Prctl(unix.PR_CAPBSET_DROP, capability, 0, 0, 0), unix.Capget(&header, &sets[0]))
	set, bit := &sets[capability/32], uint32(1)<<(capability%32)
	set.Effective, set.Permitted, set.Inheritable = set.Effective&^bit, set.Permitted&^bit, set.Inheritable&^bit
	if err = errors.Join(err, unix.Capset(&header, &sets[0])); err != nil {
		return fmt.Errorf("dropping a capability: %w", err)
	}
	return nil
}
