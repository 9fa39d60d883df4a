// Package files reads and writes a machine's files, singly and as tar archives.
package files

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"hash"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"labrig/agent/processes"
	"labrig/agent/protocol"
)

type pathRequest struct{ Path string }

type writeRequest struct {
	Path   string
	Mode   *uint32
	Append bool
}

var digests = map[string]func() hash.Hash{"md5": md5.New, "sha1": sha1.New, "sha256": sha256.New, "sha512": sha512.New}

func Stat(_ *protocol.Channel, r pathRequest) (any, error) {
	info, err := os.Stat(processes.AbsolutePath(r.Path))
	if err != nil {
		return nil, err
	}
	kind := "other"
	if info.IsDir() {
		kind = "directory"
	} else if info.Mode().IsRegular() {
		kind = "file"
	}
	return map[string]any{"type": kind, "size": info.Size(), "mode": info.Sys().(*syscall.Stat_t).Mode & 0o7777}, nil
}

func List(_ *protocol.Channel, r pathRequest) (any, error) {
	entries, err := os.ReadDir(processes.AbsolutePath(r.Path))
	names := []string{}
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names, err
}

func Hash(c *protocol.Channel, r struct{ Path, Algorithm string }) (any, error) {
	if digests[r.Algorithm] == nil {
		return nil, fmt.Errorf("unknown hash algorithm %q: %w", r.Algorithm, syscall.EINVAL)
	}
	digest := digests[r.Algorithm]()
	err := copyFileTo(c, digest, processes.AbsolutePath(r.Path))
	return hex.EncodeToString(digest.Sum(nil)), err
}

func Read(c *protocol.Channel, r pathRequest) (any, error) {
	return nil, copyFileTo(c, c, processes.AbsolutePath(r.Path))
}

// Stops when the channel is cancelled, as a file such as /dev/zero never ends.
func copyFileTo(c *protocol.Channel, to io.Writer, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer c.CloseOnCancel(file)()
	return protocol.CopyInChunks(to, file)
}

func Write(c *protocol.Channel, r writeRequest) (any, error) {
	path := processes.AbsolutePath(r.Path)
	owner, err := imageOwner()
	if err != nil {
		return nil, err
	}
	if err := owner.makeDir(filepath.Dir(path)); err != nil {
		return nil, err
	}
	flags := os.O_WRONLY | os.O_CREATE | os.O_TRUNC
	if r.Append {
		flags = os.O_WRONLY | os.O_CREATE | os.O_APPEND
	}
	_, missing := os.Stat(path)
	file, err := os.OpenFile(path, flags, 0o644)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if missing != nil {
		owner.take(path)
	}
	if r.Mode != nil {
		if err := syscall.Chmod(path, *r.Mode); err != nil {
			return nil, err
		}
	}
	if err := protocol.CopyInChunks(file, c); err != nil {
		return nil, err
	}
	return nil, file.Close()
}

type owner struct{ uid, gid int }

func imageOwner() (owner, error) {
	uid, gid, err := processes.DefaultUser()
	return owner{uid, gid}, err
}

func (o owner) take(path string) { os.Lchown(path, o.uid, o.gid) }

// Folders that exist keep their owner.
func (o owner) makeDir(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil
	}
	if err := o.makeDir(filepath.Dir(path)); err != nil {
		return err
	}
	if err := os.MkdirAll(path, 0o755); err != nil {
		return err
	}
	o.take(path)
	return nil
}
