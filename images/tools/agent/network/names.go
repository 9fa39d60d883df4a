package network

import (
	"bytes"
	"context"
	"errors"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"labrig/agent/protocol"
)

const (
	HostsPath  = "/etc/hosts"
	resolvPath = "/etc/resolv.conf"
	// An engine mounts a hosts file of its own making, which it leaves out of the container's image.
	hostsStashPath = "/etc/.hosts.labrig"
	hostsMark      = " # labrig"
)

// Each file is written only when labrig's part of it changes, so a recipe's edits last in a VM's saved state.
type nameFileWriter struct {
	mutex        sync.Mutex
	hosts        []string
	resolver     string
	fixedServers bool
}

var nameFiles nameFileWriter

type lookupRequest struct {
	Name      string
	TimeoutMs int
}

func (files *nameFileWriter) set(hostname string, hosts []string, nameServers []string) error {
	files.mutex.Lock()
	defer files.mutex.Unlock()
	if !slices.Equal(hosts, files.hosts) {
		if err := writeSystemFile(HostsPath, mergeHosts(readHosts(hostname), hosts)); err != nil {
			return err
		}
		files.hosts = hosts
	}
	if files.fixedServers = len(nameServers) > 0; !files.fixedServers {
		return nil
	}
	return files.setResolver("nameserver " + strings.Join(nameServers, "\nnameserver ") + "\n")
}

// A file that labrig has not written to is the engine's or the image's.
func readHosts(hostname string) string {
	existing, _ := os.ReadFile(HostsPath)
	stashed, err := os.ReadFile(hostsStashPath)
	if err == nil {
		os.Remove(hostsStashPath)
	}
	switch {
	case bytes.Contains(existing, []byte(hostsMark)):
		return string(existing)
	case err == nil:
		return string(stashed)
	}
	return withoutLoopbackName(string(existing), hostname)
}

// Podman and cloud-init give a machine's name to its loopback, where a server that binds to that name is out of reach.
func withoutLoopbackName(hosts, name string) string {
	var kept strings.Builder
	for line := range strings.Lines(hosts) {
		words := strings.Fields(line)
		if name == "localhost" || !slices.Contains(words, name) || !net.ParseIP(words[0]).IsLoopback() {
			kept.WriteString(line)
		} else if words = slices.DeleteFunc(words, func(word string) bool { return word == name }); len(words) > 1 {
			kept.WriteString(strings.Join(words, " ") + "\n")
		}
	}
	return kept.String()
}

// StashHosts keeps the machine's own lines of its hosts file where the next start of its files finds them.
func StashHosts(*protocol.Channel, struct{}) (any, error) {
	existing, _ := os.ReadFile(HostsPath)
	if own := mergeHosts(string(existing), nil); own != mergeHosts("", nil) {
		return nil, writeSystemFile(hostsStashPath, own)
	}
	os.Remove(hostsStashPath)
	return nil, nil
}

// The name servers of a lease count only in a machine that has none from the lab file or the switch.
func (files *nameFileWriter) offer(servers []net.IP, domain string) error {
	files.mutex.Lock()
	defer files.mutex.Unlock()
	if files.fixedServers || len(servers) == 0 {
		return nil
	}
	text := ""
	for _, server := range servers {
		text += "nameserver " + server.String() + "\n"
	}
	if words := strings.Fields(strings.Trim(domain, "\x00")); len(words) > 0 {
		text += "search " + strings.Join(words, " ") + "\n"
	}
	return files.setResolver(text)
}

func (files *nameFileWriter) setResolver(text string) error {
	if text == files.resolver {
		return nil
	}
	files.resolver = text
	return writeSystemFile(resolvPath, text)
}

func mergeHosts(existing string, ours []string) string {
	var text strings.Builder
	if !strings.Contains(existing, "localhost") {
		text.WriteString("127.0.0.1 localhost\n::1 localhost ip6-localhost ip6-loopback\n")
	}
	for line := range strings.Lines(existing) {
		if line = strings.TrimRight(line, "\n"); !strings.HasSuffix(line, hostsMark) {
			text.WriteString(line + "\n")
		}
	}
	for _, line := range ours {
		text.WriteString(line + hostsMark + "\n")
	}
	return text.String()
}

// A link would lead to the file of a resolver service, which may not be running and knows nothing of the lab.
func writeSystemFile(path, text string) error {
	if info, err := os.Lstat(path); err != nil {
		os.MkdirAll("/etc", 0o755)
	} else if info.Mode()&os.ModeSymlink != 0 {
		os.Remove(path)
	}
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		return err
	}
	// The engine leaves empty files here that only root can be sure to read.
	return os.Chmod(path, 0o644)
}

func LookUp(c *protocol.Channel, r lookupRequest) (any, error) {
	ctx, cancel := context.WithTimeout(c.Context(), time.Duration(r.TimeoutMs)*time.Millisecond)
	defer cancel()
	addresses, err := net.DefaultResolver.LookupHost(ctx, r.Name)
	var failure *net.DNSError
	if errors.As(err, &failure) && failure.IsNotFound {
		return []string{}, nil
	}
	return addresses, err
}
