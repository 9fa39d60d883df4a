package sandbox

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"syscall"

	"labrig/agent/guard"
	"labrig/agent/processes"
)

// A volume, since an overlay's upper layer cannot itself be on an overlay. Under /dev, it leaves no trace in an image.
const scratch = "/dev/labrig-layers"

// The upper layers of one test: the machine's own, and its snapshots. They share a folder, which goes with the test.
type layers struct {
	folder, upper string
	made          int
}

func (l *layers) newPath(in string) string {
	l.made++
	return filepath.Join(in, strconv.Itoa(l.made))
}

func (l *layers) snapshot(number int) string { return fmt.Sprintf("%s/snapshot-%d", l.folder, number) }

func (l *layers) save(number int) error { return copyTree(l.upper, l.snapshot(number)) }

// Gives the folders for the next boot's overlay. `last` is the agent of the boot before, which may still be ending.
func (l *layers) next(files string, snapshot int, last *processes.Process) (upper, work string, err error) {
	switch files {
	case "kept":
		<-last.Done
	case "snapshot":
		removeAfter(last, l.upper)
		l.upper = l.newPath(l.folder)
		err = copyTree(l.snapshot(snapshot), l.upper)
	default:
		removeAfter(last, l.folder)
		l.folder = l.newPath(scratch)
		l.upper = l.newPath(l.folder)
		err = makeLike("/", l.upper)
	}
	// The work folder of a volatile overlay cannot be used twice.
	work = l.newPath(l.folder)
	return l.upper, work, errors.Join(err, os.Mkdir(work, 0o700))
}

// The root of an overlay has the owner and mode of its upper layer.
func makeLike(model, path string) error {
	var stat syscall.Stat_t
	return errors.Join(
		syscall.Stat(model, &stat),
		os.MkdirAll(path, 0o700),
		os.Chown(path, int(stat.Uid), int(stat.Gid)),
		syscall.Chmod(path, stat.Mode&0o7777),
	)
}

func removeAfter(user *processes.Process, path string) {
	if user == nil || path == "" {
		return
	}
	guard.Go(func() {
		<-user.Done
		os.RemoveAll(path)
	})
}
