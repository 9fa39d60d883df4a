package processes

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"

	"labrig/agent/protocol"
)

const (
	defaultPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
	toolsBin    = ToolsDir + "/bin"
)

// The user, environment and working directory of the machine's image.
var imageOptions atomic.Pointer[Options]

// Sets what processes get where a request says nothing.
func SetDefaults(options Options) { imageOptions.Store(&options) }

func defaults() *Options { return cmp.Or(imageOptions.Load(), &Options{}) }

// The user and group that processes run as by default.
func DefaultUser() (uid, gid int, err error) {
	identity, err := resolveIdentity(Options{})
	if err != nil {
		return 0, 0, err
	}
	return int(identity.credential.Uid), int(identity.credential.Gid), nil
}

func Which(_ *protocol.Channel, r struct{ Name string }) (any, error) {
	identity, err := resolveIdentity(Options{})
	if err != nil {
		return nil, err
	}
	if path, err := identity.lookPath(r.Name); err == nil {
		return path, nil
	}
	return nil, nil
}

type identity struct {
	credential syscall.Credential
	cwd        string
	env        map[string]string
}

func resolveIdentity(options Options) (*identity, error) {
	image := defaults()
	credential, home, err := lookUpUser(cmp.Or(options.User, image.User, "0"))
	if err != nil {
		return nil, err
	}
	hostname, _ := os.Hostname()
	env := map[string]string{"PATH": defaultPath, "HOME": home, "HOSTNAME": hostname}
	maps.Copy(env, image.Env)
	maps.Copy(env, options.Env)
	env["PATH"] += ":" + toolsBin
	return &identity{credential, AbsolutePath(options.Cwd), env}, nil
}

// Relative paths start at the image's working directory.
func AbsolutePath(path string) string {
	if filepath.IsAbs(path) {
		return withoutProcSelf(path)
	}
	return filepath.Join("/", defaults().Cwd, path)
}

// Outside the machine's pid namespace the agent has no /proc/self, to which these lead. Process 1 stands in for it.
func withoutProcSelf(path string) string {
	for from, to := range map[string]string{"/proc/self": "", "/proc/net": "/net", "/proc/mounts": "/mounts", "/etc/mtab": "/mounts"} {
		if rest, ok := strings.CutPrefix(path, from); ok && (rest == "" || rest[0] == '/') && InNamespace() {
			return "/proc/1" + to + rest
		}
	}
	return path
}

// Reads `user[:group]` as Docker does: numbers need no entry in /etc/passwd.
func lookUpUser(text string) (credential syscall.Credential, home string, err error) {
	name, group, hasGroup := strings.Cut(text, ":")
	if name == "root" {
		name = "0"
	}
	home = "/"
	lookUp := user.Lookup
	if uid, ok := parseID(name); ok {
		credential.Uid, lookUp = uid, user.LookupId
	}
	if entry, err := lookUp(name); err == nil {
		credential.Uid, _ = parseID(entry.Uid)
		credential.Gid, _ = parseID(entry.Gid)
		home = entry.HomeDir
		if credential.Uid != 0 && !hasGroup {
			groups, _ := entry.GroupIds()
			for _, id := range groups {
				gid, _ := parseID(id)
				credential.Groups = append(credential.Groups, gid)
			}
		}
	} else if _, numeric := parseID(name); !numeric {
		return credential, "", fmt.Errorf("the machine has no user %q", name)
	}
	if hasGroup {
		if entry, err := user.LookupGroup(group); err == nil {
			group = entry.Gid
		}
		var ok bool
		if credential.Gid, ok = parseID(group); !ok {
			return credential, "", fmt.Errorf("the machine has no group %q", group)
		}
	}
	// An agent that logged in as an ordinary user may not set groups.
	credential.NoSetGroups = os.Getuid() != 0
	return credential, home, nil
}

func parseID(text string) (uint32, bool) {
	id, err := strconv.ParseUint(text, 10, 32)
	return uint32(id), err == nil
}

func (id *identity) environ() []string {
	var list []string
	for key, value := range id.env {
		list = append(list, key+"="+value)
	}
	return list
}

func (id *identity) lookPath(name string) (string, error) {
	// Shell-form commands name /bin/sh, which some images lack.
	if _, err := os.Stat("/bin/sh"); name == "/bin/sh" && err != nil {
		return toolsBin + "/sh", nil
	}
	if strings.Contains(name, "/") {
		return name, nil
	}
	for _, dir := range filepath.SplitList(id.env["PATH"]) {
		path := filepath.Join(dir, name)
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Mode()&0o111 != 0 {
			return path, nil
		}
	}
	return "", &protocol.Error{Code: "ENOENT", Message: name + ": not found on the PATH"}
}
