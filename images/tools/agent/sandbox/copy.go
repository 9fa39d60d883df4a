package sandbox

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Copies an overlay's upper layer. busybox's cp would drop the extended attributes that mark its replaced and
// renamed folders.
func copyTree(from, to string) error {
	return copyEntry(from, to, map[uint64]string{})
}

// `linked` has the first copy of each file that has several names, by inode.
func copyEntry(from, to string, linked map[uint64]string) error {
	var stat unix.Stat_t
	if err := unix.Lstat(from, &stat); err != nil {
		return &fs.PathError{Op: "lstat", Path: from, Err: err}
	}
	kind := stat.Mode & unix.S_IFMT
	if kind != unix.S_IFDIR && stat.Nlink > 1 {
		if first, ok := linked[stat.Ino]; ok {
			return os.Link(first, to)
		}
		linked[stat.Ino] = to
	}
	var err error
	switch kind {
	case unix.S_IFSOCK:
		// Nothing will listen on it.
		return nil
	case unix.S_IFDIR:
		err = copyFolder(from, to, linked)
	case unix.S_IFREG:
		err = copyContent(from, to, stat.Size)
	case unix.S_IFLNK:
		target, _ := os.Readlink(from)
		err = os.Symlink(target, to)
	default:
		err = unix.Mknod(to, stat.Mode, int(stat.Rdev))
	}
	if err != nil {
		return err
	}
	// A new owner clears the set-user-ID bit and file capabilities, so it comes first.
	err = os.Lchown(to, int(stat.Uid), int(stat.Gid))
	if kind != unix.S_IFLNK {
		err = errors.Join(err, unix.Chmod(to, stat.Mode&0o7777))
	}
	copyAttributes(from, to)
	return errors.Join(err, unix.UtimesNanoAt(unix.AT_FDCWD, to, []unix.Timespec{stat.Atim, stat.Mtim}, unix.AT_SYMLINK_NOFOLLOW))
}

func copyFolder(from, to string, linked map[uint64]string) error {
	entries, err := os.ReadDir(from)
	if err == nil {
		err = os.Mkdir(to, 0o700)
	}
	for _, entry := range entries {
		if err == nil {
			err = copyEntry(filepath.Join(from, entry.Name()), filepath.Join(to, entry.Name()), linked)
		}
	}
	return err
}

// Holes stay holes.
func copyContent(from, to string, size int64) error {
	source, err := os.OpenFile(from, os.O_RDONLY|syscall.O_NOFOLLOW, 0)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer target.Close()
	for end := int64(0); ; {
		start, err := source.Seek(end, unix.SEEK_DATA)
		if err != nil {
			return target.Truncate(size)
		}
		end, _ = source.Seek(start, unix.SEEK_HOLE)
		source.Seek(start, io.SeekStart)
		target.Seek(start, io.SeekStart)
		if _, err := io.CopyN(target, source, end-start); err != nil {
			return err
		}
	}
}

func copyAttributes(from, to string) {
	size, _ := unix.Llistxattr(from, nil)
	if size <= 0 {
		return
	}
	const largestValue = 64 << 10
	names, value := make([]byte, size), make([]byte, largestValue)
	unix.Llistxattr(from, names)
	for name := range strings.SplitSeq(strings.TrimRight(string(names), "\x00"), "\x00") {
		if size, err := unix.Lgetxattr(from, name, value); err == nil {
			unix.Lsetxattr(to, name, value[:size], 0)
		}
	}
}
