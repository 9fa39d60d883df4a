"""The environment of a test: its network, and the VMs on it."""

from __future__ import annotations

import collections
import glob
import os
import posixpath
from typing import Callable, Optional

import labrig

from .exceptions import TestError
from .offer import Offered
from .params import Params
from .sessions import Session

#: A type checker knows namedtuple only with fields that are written out.
NAMED_TUPLE: Callable[[str, list[str]], type] = collections.namedtuple


class VM(Offered, shown_as="vm"):
    def __init__(self, machine: labrig.Machine, suite: str) -> None:
        self._machine = machine
        self._suite = suite
        self.name = machine.name
        self.params = Params(machine.params.all())
        self.session = Session(machine, machine.session)

    def wait_for_login(self, *, timeout: Optional[float] = None) -> Session:
        self._machine.wait_until("exit 0", timeout=timeout)
        return Session(self._machine, self._machine.open_session())

    def copy_files_to(self, host_path: str, guest_path: str) -> None:
        """As `scp -r` does."""
        path = os.path.join(self._suite, host_path)
        matches = [] if os.path.exists(path) else glob.glob(os.path.join(glob.escape(self._suite), host_path))
        for source in sorted(matches) or [path]:
            is_inside = self._machine.files.is_directory(guest_path)
            name = os.path.basename(source.rstrip("/"))
            self._machine.upload(source, posixpath.join(guest_path, name) if is_inside else guest_path)

    def copy_files_from(self, guest_path: str, host_path: str) -> None:
        """As `scp -r` does."""
        sources = [guest_path]
        if not self._machine.files.exists(guest_path):
            expand = ["sh", "-c", 'IFS=; printf "%s\\0" $0', guest_path]
            sources = self._machine.session.cmd(expand, quiet=True).split("\0")[:-1]
        for source in sources:
            name = posixpath.basename(source.rstrip("/"))
            target = os.path.join(host_path, name) if os.path.isdir(host_path) else host_path
            self._machine.download(source, os.path.abspath(target))


class VMNetwork(Offered, shown_as="vmnet"):
    def __init__(self, t: labrig.TestContext, suite: str) -> None:
        self._t = t
        self._vms = {name: VM(machine, suite) for name, machine in sorted(t.machines.items())}

    def get_ordered_vms(self, vm_num: Optional[int] = None) -> tuple[VM, ...]:
        if vm_num not in (None, len(self._vms)):
            raise TestError(f"the test wants {vm_num} of its machines, which are {', '.join(self._vms)}: set `vms`")
        return tuple(self._vms.values())

    def get_single_vm(self) -> VM:
        return self.get_ordered_vms(1)[0]

    def get_single_vm_with_session(self) -> tuple[VM, Session]:
        vm = self.get_single_vm()
        return vm, vm.session

    def get_single_vm_with_session_and_params(self) -> tuple[VM, Session, Params]:
        vm = self.get_single_vm()
        return vm, vm.session, vm.params

    def get_vms(self) -> tuple[VM, ...]:
        roles = self._t.params.get_list("roles", list(self._t.roles))
        by_role: Callable[..., tuple[VM, ...]] = NAMED_TUPLE("Roles", roles)
        return by_role(*(self._vms[self._t.roles[role].name] for role in roles))

    def start_all_sessions(self) -> None:
        for vm in self._vms.values():
            vm.session = vm.wait_for_login()

    def ping_all(self, timeout: float = 30) -> None:
        try:
            self._t.net.ping_all(timeout=timeout)
        except AssertionError as error:
            raise TestError(str(error)) from None


class Env(Offered, shown_as="env"):
    def __init__(self, t: labrig.TestContext, suite: str) -> None:
        self._vmnet = VMNetwork(t, suite)

    def get_vmnet(self) -> VMNetwork:
        return self._vmnet

    def get_vm(self, name: str) -> Optional[VM]:
        return self._vmnet._vms.get(name)
