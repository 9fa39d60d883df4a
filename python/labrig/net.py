# mypy: disable-error-code=empty-body
"""The lab's networks. src/testkit/types/net.ts says what each member does."""

from __future__ import annotations

from typing import Literal, Optional, Sequence, Union

from .handles import Duration, Handle, Record
from .machine import Machine, Path

#: A machine, or the name of a machine or a role. As a target, also an address or a host name.
MachineRef = Union[Machine, str]
MachineRefs = Union[MachineRef, Sequence[MachineRef]]
Expectation = Literal["reach", "blocked"]


class PingResult(Record):
    from_: str
    to: str
    address: Optional[str]
    network: Optional[str]
    expected: Expectation
    ok: bool
    rtt_ms: Optional[float]
    problem: Optional[str]


class PingReport(Record):
    ok: bool
    results: list[PingResult]
    waited_ms: Optional[float]


class PingReply(Record):
    address: str
    rtt_ms: Optional[float]


class PortResult(Record):
    address: str
    state: Literal["open", "refused", "unreachable", "silent"]
    reply: Optional[str]


class HttpResult(Record):
    status: int
    headers: dict[str, Union[str, list[str]]]
    body: str


class CaptureResult(Record):
    path: str
    packets: int
    dropped: int


class Capture(Handle):
    path: str

    def stop(self) -> CaptureResult: ...


class ForwardedPort(Handle):
    host: str
    port: int
    url: str

    def close(self) -> None: ...


class Net(Handle):
    """A check that does not hold raises AssertionError."""

    def ping_all(self, *, timeout: Optional[Duration] = None) -> PingReport: ...

    def ping(
        self, source: MachineRef, to: MachineRef, *, expect: Expectation = "reach", timeout: Optional[Duration] = None,
        network: Optional[str] = None, family: Optional[Literal[4, 6]] = None,
    ) -> PingReply: ...

    def port(
        self, source: MachineRef, to: MachineRef, port: int, *, expect: Expectation = "reach",
        timeout: Optional[Duration] = None, network: Optional[str] = None, family: Optional[Literal[4, 6]] = None,
        protocol: Literal["tcp", "udp"] = "tcp", send: Optional[str] = None,
    ) -> PortResult: ...

    def http(
        self, source: MachineRef, url: str, *, expect: Expectation = "reach", timeout: Optional[Duration] = None,
        status: Optional[int] = None, method: Optional[str] = None, headers: Optional[dict[str, str]] = None,
        body: Union[str, bytes, None] = None, ca: Optional[str] = None, insecure: bool = False,
    ) -> HttpResult: ...

    def lookup(
        self, source: MachineRef, name: str, *, expect: Expectation = "reach", timeout: Optional[Duration] = None,
    ) -> list[str]: ...

    def addresses(self) -> dict[str, list[str]]: ...
    def renew(self, machines: MachineRefs) -> None: ...
    def partition(self, source: MachineRefs, to: MachineRefs, *, one_way: bool = False) -> None: ...

    def impair(
        self, machines: MachineRefs, *, loss: Union[str, float, None] = None, delay: Optional[Duration] = None,
        jitter: Optional[Duration] = None, rate: Union[str, float, None] = None, network: Optional[str] = None,
        interface: Optional[str] = None,
    ) -> None: ...

    def link_down(
        self, machines: MachineRefs, *, network: Optional[str] = None, interface: Optional[str] = None,
    ) -> None: ...

    def link_up(
        self, machines: MachineRefs, *, network: Optional[str] = None, interface: Optional[str] = None,
    ) -> None: ...

    def heal(self, machines: Optional[MachineRefs] = None) -> None: ...
    def faults(self) -> list[str]: ...

    def capture(
        self, *, machine: Optional[MachineRef] = None, network: Optional[str] = None, filter: Optional[str] = None,
        interface: Optional[str] = None, file: Optional[Path] = None,
    ) -> Capture: ...

    def forward(self, machine: MachineRef, port: int, *, host_port: Optional[int] = None) -> ForwardedPort: ...
