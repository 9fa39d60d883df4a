package sandbox

import (
	"fmt"
	"runtime"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The kinds of program that a kernel of each architecture runs, in the order of a call's numbers.
var architectures = map[string][]int{"amd64": {0, 1}, "arm64": {2, 3}}
var auditNames = [...]uint32{unix.AUDIT_ARCH_X86_64, unix.AUDIT_ARCH_I386, unix.AUDIT_ARCH_AARCH64, unix.AUDIT_ARCH_ARM}

type call struct {
	// For x86-64, i386, arm64 and arm. 0 where it does not exist.
	numbers [4]uint32
	// Another capability for which the engine's filter allows it.
	capability string
}

func everywhere(number uint32) [4]uint32 { return [4]uint32{number, number, number, number} }

// The calls that the engine's filter allows only because the container has SYS_ADMIN.
var adminCalls = map[string]call{
	"bpf":               {[4]uint32{321, 357, 280, 386}, "BPF"},
	"fanotify_init":     {numbers: [4]uint32{300, 338, 262, 367}},
	"lookup_dcookie":    {numbers: [4]uint32{212, 253, 18, 249}},
	"mount":             {numbers: [4]uint32{165, 21, 40, 21}},
	"perf_event_open":   {[4]uint32{298, 336, 241, 364}, "PERFMON"},
	"quotactl":          {numbers: [4]uint32{179, 131, 60, 131}},
	"setdomainname":     {numbers: [4]uint32{171, 121, 162, 121}},
	"sethostname":       {numbers: [4]uint32{170, 74, 161, 74}},
	"setns":             {numbers: [4]uint32{308, 346, 268, 375}},
	"syslog":            {[4]uint32{103, 103, 116, 103}, "SYSLOG"},
	"umount":            {numbers: [4]uint32{0, 22, 0, 0}},
	"umount2":           {numbers: [4]uint32{166, 52, 39, 52}},
	"unshare":           {numbers: [4]uint32{272, 310, 97, 337}},
	"open_tree":         {numbers: everywhere(428)},
	"move_mount":        {numbers: everywhere(429)},
	"fsopen":            {numbers: everywhere(430)},
	"fsconfig":          {numbers: everywhere(431)},
	"fsmount":           {numbers: everywhere(432)},
	"fspick":            {numbers: everywhere(433)},
	"mount_setattr":     {numbers: everywhere(442)},
	"quotactl_fd":       {numbers: everywhere(443)},
	"lsm_get_self_attr": {numbers: everywhere(459)},
	"lsm_set_self_attr": {numbers: everywhere(460)},
	"lsm_list_modules":  {numbers: everywhere(461)},
	"open_tree_attr":    {numbers: everywhere(467)},
}

var cloneNumbers = [4]uint32{56, 120, 220, 120}

const (
	clone3Number   = 435
	x32Bit         = 0x40000000
	namespaceFlags = unix.CLONE_NEWNS | unix.CLONE_NEWUTS | unix.CLONE_NEWIPC | unix.CLONE_NEWUSER |
		unix.CLONE_NEWPID | unix.CLONE_NEWNET | unix.CLONE_NEWCGROUP
	// Offsets in struct seccomp_data.
	numberOffset, architectureOffset, firstArgumentOffset = 0, 4, 16
)

// Adds a second filter to the engine's, if it has one, that closes those calls again for this thread.
func closeAdminCalls(capabilities []string) error {
	if mode, _ := unix.PrctlRetInt(unix.PR_GET_SECCOMP, 0, 0, 0, 0); mode == 0 {
		return nil
	}
	if architectures[runtime.GOARCH] == nil {
		return fmt.Errorf("labrig has no seccomp filter for %s", runtime.GOARCH)
	}
	filter := adminFilter(architectures[runtime.GOARCH], capabilities)
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return fmt.Errorf("adding a seccomp filter: %w", errno)
	}
	return nil
}

func adminFilter(kinds []int, capabilities []string) (filter []unix.SockFilter) {
	load := func(offset uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}
	}
	give := func(verdict uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: verdict}
	}
	unless := func(test uint16, value uint32, skip int) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_JMP | test | unix.BPF_K, K: value, Jf: uint8(skip)}
	}
	deny := give(unix.SECCOMP_RET_ERRNO | uint32(unix.EPERM))
	for _, kind := range kinds {
		rules := []unix.SockFilter{load(numberOffset), {Code: unix.BPF_ALU | unix.BPF_AND | unix.BPF_K, K: ^uint32(x32Bit)}}
		for _, call := range adminCalls {
			if call.numbers[kind] != 0 && !slices.Contains(capabilities, call.capability) {
				rules = append(rules, unless(unix.BPF_JEQ, call.numbers[kind], 1), deny)
			}
		}
		rules = append(rules,
			// A filter cannot see the flags of clone3. Told that it does not exist, programs use clone.
			unless(unix.BPF_JEQ, clone3Number, 1), give(unix.SECCOMP_RET_ERRNO|uint32(unix.ENOSYS)),
			unless(unix.BPF_JEQ, cloneNumbers[kind], 3), load(firstArgumentOffset), unless(unix.BPF_JSET, namespaceFlags, 1), deny,
			give(unix.SECCOMP_RET_ALLOW),
		)
		filter = append(append(filter, load(architectureOffset), unless(unix.BPF_JEQ, auditNames[kind], len(rules))), rules...)
	}
	return append(filter, deny)
}
