package main

import (
	"labrig/agent/files"
	"labrig/agent/labswitch"
	"labrig/agent/machine"
	"labrig/agent/network"
	"labrig/agent/pidns"
	"labrig/agent/processes"
	"labrig/agent/protocol"
	"labrig/agent/sandbox"
	"labrig/agent/serial"
	"labrig/agent/sockets"
)

// Everything that the agent can be asked. The type AgentRequest in src describes each request and its result.
var requests = protocol.Requests{
	"spawn":        protocol.Handle(processes.Spawn),
	"park":         protocol.Handle(processes.Park),
	"which":        protocol.Handle(processes.Which),
	"service":      protocol.Handle(processes.StartService),
	"init":         protocol.Handle(pidns.StartFirst),
	"service-wait": protocol.Handle(processes.WaitForService),
	"log":          protocol.Handle(processes.ReadLog),
	"shell-run":    protocol.Handle(processes.RunInShell),
	"shell-close":  protocol.Handle(processes.CloseShell),

	"stat":   protocol.Handle(files.Stat),
	"list":   protocol.Handle(files.List),
	"hash":   protocol.Handle(files.Hash),
	"read":   protocol.Handle(files.Read),
	"write":  protocol.Handle(files.Write),
	"pack":   protocol.Handle(files.Pack),
	"unpack": protocol.Handle(files.Unpack),

	"dial":      protocol.Handle(sockets.Dial),
	"listen":    protocol.Handle(sockets.Listen),
	"accept":    protocol.Handle(sockets.Accept),
	"listening": protocol.Handle(sockets.Listening),

	"configure": protocol.Handle(machine.Configure),
	"wake":      protocol.Handle(machine.Wake),
	"halt":      protocol.Handle(machine.Halt),
	"shut-down": protocol.Handle(pidns.HasShutDown),
	"freeze":    protocol.Handle(machine.Freeze),
	"detach":    protocol.Handle(machine.Detach),
	"memo":      protocol.Handle(machine.Memo),

	"sandbox-boot":     protocol.Handle(sandbox.Boot),
	"sandbox-stop":     protocol.Handle(sandbox.Stop),
	"sandbox-wait":     protocol.Handle(sandbox.Wait),
	"sandbox-snapshot": protocol.Handle(sandbox.Snapshot),

	"guest-connect": protocol.Handle(serial.ConnectGuest),
	"guest-hold":    protocol.Handle(serial.HoldGuest),
	"guest":         protocol.Relay(serial.RelayToGuest),

	"join":        protocol.Handle(network.Join),
	"addresses":   protocol.Handle(network.Addresses),
	"next-hops":   protocol.Handle(network.NextHops),
	"stash-hosts": protocol.Handle(network.StashHosts),
	"ping":        protocol.Handle(network.Ping),
	"probe":       protocol.Handle(network.Probe),
	"lookup":      protocol.Handle(network.LookUp),
	"wire-taps":   protocol.Handle(network.WireTaps),

	"switch-start":  protocol.Handle(labswitch.Start),
	"switch-plug":   protocol.Handle(labswitch.Plug),
	"switch-unplug": protocol.Handle(labswitch.Unplug),
	"switch-reset":  protocol.Handle(labswitch.Reset),
	"switch-uplink": protocol.Handle(labswitch.ConnectUplink),
	"faults-add":    protocol.Handle(labswitch.AddFaults),
	"faults-remove": protocol.Handle(labswitch.RemoveFaults),
	"faults":        protocol.Handle(labswitch.Faults),
	"capture":       protocol.Handle(labswitch.Capture),
	"limits":        protocol.Handle(labswitch.Limits),
}
