// The tools image builds in GOPATH mode from Debian's packages of these modules, as Debian itself does.
// The versions here are those of the packages, for tools that work in module mode.
module labrig/agent

go 1.24

require (
	github.com/creack/pty v1.1.21
	github.com/insomniacslk/dhcp v0.0.0-20220915225810-043f1726f02e
	github.com/vishvananda/netlink v1.3.0
	golang.org/x/net v0.27.0
	golang.org/x/sys v0.22.0
)
