package sandbox

import (
	"slices"
	"strings"
)

type mountEntry struct {
	path, kind string
	readOnly   bool
}

// Reads /proc/self/mountinfo. Paths with spaces stay escaped: none of the engine's own has any.
func parseMounts(table string) (mounts []mountEntry) {
	for line := range strings.Lines(table) {
		before, after, _ := strings.Cut(line, " - ")
		if fields, kind := strings.Fields(before), strings.Fields(after); len(fields) > 5 && len(kind) > 0 {
			mounts = append(mounts, mountEntry{fields[4], kind[0], strings.HasPrefix(fields[5], "ro")})
		}
	}
	return mounts
}

// The mounts inside a folder, without those that lie in one of them.
func mountsBelow(mounts []mountEntry, folder string) (below []mountEntry) {
	inside := func(path, folder string) bool { return strings.HasPrefix(path, folder+"/") }
	for _, one := range mounts {
		nested := slices.ContainsFunc(mounts, func(other mountEntry) bool {
			return inside(other.path, folder) && inside(one.path, other.path)
		})
		if inside(one.path, folder) && !nested {
			below = append(below, one)
		}
	}
	return below
}
