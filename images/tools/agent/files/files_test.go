package files

import (
	"archive/tar"
	"bytes"
	"crypto/md5"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"labrig/agent/agenttest"
	"labrig/agent/protocol"
)

var requests = protocol.Requests{
	"stat": protocol.Handle(Stat), "list": protocol.Handle(List), "hash": protocol.Handle(Hash), "read": protocol.Handle(Read),
	"write": protocol.Handle(Write), "pack": protocol.Handle(Pack), "unpack": protocol.Handle(Unpack),
}

func TestAFileIsWrittenAndReadBack(t *testing.T) {
	client, path := agenttest.Connect(t, requests), t.TempDir()+"/new/file"
	client.Open(`{"op":"write","path":%q,"mode":%d}`, path, 0o750).Input("ab").Succeeds()
	client.Open(`{"op":"write","path":%q,"append":true}`, path).Input("c").Succeeds()
	agenttest.Equal(t, client.Open(`{"op":"read","path":%q}`, path).Succeeds().Stdout, "abc")
	agenttest.Equal(t, string(client.Open(`{"op":"stat","path":%q}`, path).Succeeds().Result), `{"mode":488,"size":3,"type":"file"}`)
	agenttest.Equal(t, string(client.Open(`{"op":"list","path":%q}`, filepath.Dir(path)).Succeeds().Result), `["file"]`)
	digest := client.Open(`{"op":"hash","path":%q,"algorithm":"md5"}`, path).Succeeds().Result
	agenttest.Equal(t, string(digest), fmt.Sprintf(`"%x"`, md5.Sum([]byte("abc"))))
	client.Open(`{"op":"hash","path":%q,"algorithm":"crc"}`, path).Fails("EINVAL")
	client.Open(`{"op":"read","path":%q}`, path+"-not").Fails("ENOENT")
}

func TestAnEndlessReadCanBeCancelled(t *testing.T) {
	call := agenttest.Connect(t, requests).Open(`{"op":"read","path":"/dev/zero"}`)
	agenttest.Equal(t, call.Next().Kind, protocol.FrameData)
	if outcome := call.Send(protocol.FrameCancel, "").Wait(); outcome.Error.Code == "" {
		t.Fatal("the read gave no error")
	}
}

func TestAFolderKeepsItsModesAndLinksThroughAnArchive(t *testing.T) {
	client, from, to := agenttest.Connect(t, requests), t.TempDir(), t.TempDir()+"/copy"
	err := errors.Join(os.Mkdir(from+"/bin", 0o700), os.WriteFile(from+"/bin/run", []byte("text"), 0o711), os.Symlink("bin/run", from+"/link"))
	agenttest.Equal(t, err, nil)
	archive := client.Open(`{"op":"pack","path":%q}`, from).Succeeds().Stdout
	client.Open(`{"op":"unpack","path":%q}`, to).Input(archive).Succeeds()
	for name, mode := range map[string]fs.FileMode{"bin": fs.ModeDir | 0o700, "bin/run": 0o711, "link": fs.ModeSymlink | 0o777} {
		info, err := os.Lstat(filepath.Join(to, name))
		agenttest.Equal(t, err, nil)
		agenttest.Equal(t, info.Mode(), mode)
	}
	agenttest.Equal(t, client.Open(`{"op":"read","path":%q}`, to+"/link").Succeeds().Stdout, "text")
}

func TestAnArchiveStaysInItsFolder(t *testing.T) {
	var archive bytes.Buffer
	writer := tar.NewWriter(&archive)
	agenttest.Equal(t, errors.Join(writer.WriteHeader(&tar.Header{Name: "../outside"}), writer.Close()), nil)
	agenttest.Connect(t, requests).Open(`{"op":"unpack","path":%q}`, t.TempDir()+"/inside").Input(archive.String()).Fails("EINVAL")
}
