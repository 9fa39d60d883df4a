package procfs

import (
	"strconv"
	"strings"
)

// Status gives the words of one line of a process's status, such as "SigCgt". `process` is a number or "self".
func Status(process, key string) []string {
	_, rest, _ := strings.Cut(Read(process+"/status"), "\n"+key+":")
	line, _, _ := strings.Cut(rest, "\n")
	return strings.Fields(line)
}

// OwnPid gives the number that a process has for itself, in its own pid namespace.
func OwnPid(pid int) int {
	if numbers := Status(strconv.Itoa(pid), "NSpid"); len(numbers) > 0 {
		pid, _ = strconv.Atoi(numbers[len(numbers)-1])
	}
	return pid
}
