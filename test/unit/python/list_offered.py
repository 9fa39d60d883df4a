"""A test that puts on its whiteboard what labrig offers to those of avocado-i2n."""

from types import SimpleNamespace

from labrig_i2n import network, params, run, sessions


def test(t):
    machine = SimpleNamespace(name="vm1", params=t.params, session=None)
    objects = {
        "test": run.Test(t),
        "params": params.Params(),
        "env": network.Env(t, ""),
        "vmnet": network.VMNetwork(t, ""),
        "vm": network.VM(machine, ""),
        "session": sessions.Session(machine, None),
    }
    offered = {name: sorted(module.__all__) for name, module in run.MODULES.items()}
    for name, one in objects.items():
        offered[name] = sorted(member for member in {*vars(one), *vars(type(one))} if not member.startswith("_"))
    t.whiteboard = offered
