package files

import (
	"archive/tar"
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"labrig/agent/processes"
	"labrig/agent/protocol"
)

// A file up to this size is read before its header is written, so it arrives as it was, however it changes meanwhile.
const smallFileBytes = 1 << 20

type fileChange struct {
	Name   string `json:"name"`
	Change string `json:"change"`
	Size   int64  `json:"size"`
}

type packer struct {
	archive *tar.Writer
	changes []fileChange
	start   bytes.Buffer
}

func Pack(c *protocol.Channel, r pathRequest) (any, error) {
	root, err := filepath.EvalSymlinks(processes.AbsolutePath(r.Path))
	if err != nil {
		return nil, err
	}
	buffered := bufio.NewWriterSize(c, protocol.MaxChunkBytes)
	p := &packer{archive: tar.NewWriter(buffered), changes: []fileChange{}}
	err = filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		name, _ := filepath.Rel(root, path)
		switch {
		case path != root:
			name = "./" + name
		case err != nil:
			return err
		case info.IsDir():
			name = "./"
		default:
			name = filepath.Base(r.Path)
		}
		if err == nil {
			err = p.add(path, name, info)
		}
		if path != root && hasVanished(err) {
			p.changes = append(p.changes, fileChange{Name: name, Change: "vanished"})
			return nil
		}
		return err
	})
	if err == nil {
		err = p.archive.Close()
	}
	if err == nil {
		err = buffered.Flush()
	}
	return p.changes, err
}

// It is gone, or something of another type has taken its name or that of its folder.
func hasVanished(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ELOOP)
}

func (p *packer) add(path, name string, info fs.FileInfo) (err error) {
	target := ""
	switch info.Mode().Type() {
	case 0:
		return p.addFile(path, name)
	case fs.ModeSymlink:
		if target, err = os.Readlink(path); err != nil {
			return fs.ErrNotExist
		}
	case fs.ModeDir:
	default:
		// Sockets, pipes and devices mean nothing on another machine.
		return nil
	}
	header, err := tar.FileInfoHeader(info, target)
	if err != nil {
		return err
	}
	header.Name = name
	return p.archive.WriteHeader(header)
}

func (p *packer) addFile(path, name string) error {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return cmp.Or(err, fs.ErrNotExist)
	}
	header, err := tar.FileInfoHeader(info, "")
	if err != nil {
		return err
	}
	header.Name = name
	p.start.Reset()
	if _, err := p.start.ReadFrom(io.LimitReader(file, min(header.Size, smallFileBytes))); err != nil {
		return err
	}
	if p.start.Len() < smallFileBytes {
		header.Size = int64(p.start.Len())
	}
	if err := p.archive.WriteHeader(header); err != nil {
		return err
	}
	rest := &io.LimitedReader{R: io.MultiReader(&p.start, file), N: header.Size}
	if err := protocol.CopyInChunks(p.archive, rest); err != nil {
		return err
	}
	if size := header.Size - rest.N; size < info.Size() {
		p.changes = append(p.changes, fileChange{name, "shrank", size})
	} else if now, err := file.Stat(); err == nil && now.Size() > size {
		p.changes = append(p.changes, fileChange{name, "grew", size})
	}
	// The header has promised its size.
	return protocol.CopyInChunks(p.archive, io.LimitReader(zeros{}, rest.N))
}

type zeros struct{}

func (zeros) Read(into []byte) (int, error) {
	clear(into)
	return len(into), nil
}

func Unpack(c *protocol.Channel, r pathRequest) (any, error) {
	root := processes.AbsolutePath(r.Path)
	owner, err := imageOwner()
	if err != nil {
		return nil, err
	}
	// Folders get their modes last, and only new ones: unpacking into /tmp must not change /tmp.
	_, rootMissing := os.Stat(root)
	var folders []*tar.Header
	if err := owner.makeDir(root); err != nil {
		return nil, err
	}
	for archive := tar.NewReader(c); ; {
		header, err := archive.Next()
		if err == io.EOF {
			break
		}
		if err != nil {
			return nil, err
		}
		if !filepath.IsLocal(header.Name) {
			return nil, fmt.Errorf("the archive names %q, outside its folder: %w", header.Name, syscall.EINVAL)
		}
		path := filepath.Join(root, header.Name)
		if header.Typeflag == tar.TypeDir {
			if _, missing := os.Stat(path); missing != nil || (rootMissing != nil && path == filepath.Clean(root)) {
				folders = append(folders, header)
			}
			err = owner.makeDir(path)
		} else {
			err = unpackEntry(archive, header, root, path, owner)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, header := range slices.Backward(folders) {
		setAttributes(filepath.Join(root, header.Name), header)
	}
	return nil, nil
}

func unpackEntry(archive io.Reader, header *tar.Header, root, path string, owner owner) error {
	if err := owner.makeDir(filepath.Dir(path)); err != nil {
		return err
	}
	// A running program cannot be written to, but it can be replaced.
	syscall.Unlink(path)
	switch header.Typeflag {
	case tar.TypeSymlink:
		defer owner.take(path)
		return os.Symlink(header.Linkname, path)
	case tar.TypeLink:
		return os.Link(filepath.Join(root, header.Linkname), path)
	case tar.TypeReg:
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := protocol.CopyInChunks(file, archive); err != nil {
			return err
		}
		owner.take(path)
		return setAttributes(path, header)
	}
	return nil
}

func setAttributes(path string, header *tar.Header) error {
	os.Chtimes(path, time.Time{}, header.ModTime)
	return syscall.Chmod(path, uint32(header.Mode&0o7777))
}
