// Package serial is both ends of a VM's serial port: the agent in the guest, and the one in the container around it.
// A container's sandbox is reached in the same way, over a socket.
package serial

import (
	"bufio"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"labrig/agent/protocol"
)

const serialPortName = "labrig.agent"

// On the serial port, the top half of a channel's number says which client of the VM's container it belongs to.
const clientShift = 16

// Serves a VM's virtio-serial port. The agent in the container around the VM is at the other end.
func ServePort(requests protocol.Requests) error {
	port, err := openSerialPort()
	if err != nil {
		return err
	}
	return ServeClients(patientReader{port}, port, requests)
}

// ServeClients serves the clients of the outer agent, whose channels all come over one stream.
func ServeClients(in io.Reader, out io.Writer, requests protocol.Requests) error {
	writer := protocol.NewFrameWriter(out)
	reader := bufio.NewReaderSize(in, 2*protocol.MaxChunkBytes)
	clients := map[uint32]*protocol.Connection{}
	for {
		f, err := protocol.ReadFrame(reader)
		if err != nil {
			return err
		}
		client := f.Channel >> clientShift
		switch {
		case f.Kind == protocol.FrameHello:
			for _, conn := range clients {
				conn.Close()
			}
			clear(clients)
			writer.Write(f)
		case f.Kind == protocol.FrameSync:
			writer.Write(f)
		case f.Kind == protocol.FrameClose && clients[client] != nil:
			clients[client].Close()
			delete(clients, client)
		case f.Kind == protocol.FrameOpen && clients[client] == nil:
			clients[client] = protocol.NewConnection(writer, requests)
			fallthrough
		case clients[client] != nil:
			clients[client].Receive(f)
		}
	}
}

func openSerialPort() (*os.File, error) {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		names, _ := filepath.Glob("/sys/class/virtio-ports/*/name")
		for _, path := range names {
			if name, _ := os.ReadFile(path); strings.TrimSpace(string(name)) == serialPortName {
				return os.OpenFile("/dev/"+filepath.Base(filepath.Dir(path)), os.O_RDWR, 0)
			}
		}
	}
	return nil, errors.New("no virtio-serial port appeared: the kernel needs CONFIG_VIRTIO_CONSOLE")
}

// A port reads as ended while the host's side is not connected, as around a restore.
type patientReader struct{ port *os.File }

func (r patientReader) Read(into []byte) (int, error) {
	for {
		if n, err := r.port.Read(into); err != io.EOF {
			return n, err
		}
		time.Sleep(2 * time.Millisecond)
	}
}
