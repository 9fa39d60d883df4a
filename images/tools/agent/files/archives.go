package files

import (
	"archive/tar"
	"bufio"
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

func Pack(c *protocol.Channel, r pathRequest) (any, error) {
	root, err := filepath.EvalSymlinks(processes.AbsolutePath(r.Path))
	if err != nil {
		return nil, err
	}
	buffered := bufio.NewWriterSize(c, protocol.MaxChunkBytes)
	archive := tar.NewWriter(buffered)
	err = filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		name, _ := filepath.Rel(root, path)
		switch {
		case path != root:
			name = "./" + name
		case info.IsDir():
			name = "./"
		default:
			name = filepath.Base(r.Path)
		}
		return packEntry(archive, path, name, info)
	})
	if err == nil {
		err = archive.Close()
	}
	if err == nil {
		err = buffered.Flush()
	}
	return nil, err
}

func packEntry(archive *tar.Writer, path, name string, info fs.FileInfo) error {
	// Sockets, pipes and devices mean nothing on another machine.
	if info.Mode().Type()&^(fs.ModeDir|fs.ModeSymlink) != 0 {
		return nil
	}
	target, _ := os.Readlink(path)
	header, err := tar.FileInfoHeader(info, target)
	if err != nil {
		return err
	}
	header.Name = name
	if err := archive.WriteHeader(header); err != nil || !info.Mode().IsRegular() {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	// A log may grow meanwhile.
	return protocol.CopyInChunks(archive, io.LimitReader(file, header.Size))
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
