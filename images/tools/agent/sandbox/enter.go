package sandbox

import (
	"encoding/json"
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"labrig/agent/pidns"
	"labrig/agent/procfs"
	"labrig/agent/protocol"
)

const supervisorDescriptor = 3

// Config is what the supervisor tells the agent of a new boot.
type Config struct {
	Hostname string
	// Those that do not name an interface, as the machine has none yet.
	Sysctls map[string]string
	// Folders that are mount points, as an image's VOLUMEs are, but stay part of the machine's own files.
	Volumes []string
	// Mounts of the container that the machine sees at the same path.
	Binds []string
	// What the machine has beyond the engine's default. With "ALL" it is privileged.
	Capabilities []string
	// The profile that the engine would have given the container.
	AppArmorProfile string

	// The supervisor adds the rest. Without Upper there is no overlay.
	Upper, Work string
	Inherited   map[string]string
}

// Enter makes this process, which is the first of its new namespaces, a machine's agent. It gives the connection to
// the supervisor, which has been told of any failure.
func Enter() (*os.File, error) {
	syscall.CloseOnExec(supervisorDescriptor)
	syscall.SetNonblock(supervisorDescriptor, true)
	socket := os.NewFile(supervisorDescriptor, "supervisor")
	var config Config
	err := json.NewDecoder(socket).Decode(&config)
	if err == nil {
		err = config.apply()
	}
	failure := &protocol.Error{}
	if err != nil && !errors.As(err, &failure) {
		failure = &protocol.Error{Code: "EAGENT", Message: err.Error()}
	}
	answer, _ := json.Marshal(failure)
	socket.Write(answer)
	return socket, err
}

func (config *Config) apply() error {
	// A child shares the agent's memory until it has started its program, and must not be traced meanwhile.
	unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0)
	masks, err := config.enterRoot()
	if err != nil {
		return err
	}
	if err := unix.Sethostname([]byte(config.Hostname)); err != nil {
		return &protocol.Error{Code: refused, Message: "it may not set a host name: " + err.Error()}
	}
	os.WriteFile("/etc/hostname", []byte(config.Hostname+"\n"), 0o644)
	os.Chmod("/etc/hostname", 0o644)
	for name, value := range config.Inherited {
		procfs.Write(procfs.SysctlPath(name), value)
	}
	pidns.Enable(pidns.Hooks{Confine: config.confine, MaskProc: func() error { return config.maskProc(masks) }})
	return procfs.SetSysctls(config.Sysctls)
}
