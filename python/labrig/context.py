# mypy: disable-error-code=empty-body
"""What a test's function is given."""

from __future__ import annotations

from typing import Callable, NoReturn, Optional, TypeVar

from .handles import ByName, Duration, Handle, Value
from .machine import Machine, TestParams
from .net import Net
from .streams import Streams

T = TypeVar("T")


class TestContext(Handle):
    name: str
    params: TestParams
    machines: ByName[Machine]
    roles: ByName[Machine]
    groups: ByName[list[Machine]]
    machine: Machine
    net: Net
    streams: Streams
    output_dir: str
    whiteboard: str

    def barrier(self, name: str, count: int, *, timeout: Optional[Duration] = None, value: object = None) -> list[Value]:
        """Waits until `count` parties have arrived at `name`, and gives the values that they brought."""

    def share(self, data: T) -> T:
        """Gives a copy of a dict or a list that both the test and remote code use live."""

    def fail(self, reason: Optional[str] = None) -> NoReturn: ...
    def skip(self, reason: Optional[str] = None) -> NoReturn: ...
    def cancel(self, reason: Optional[str] = None) -> NoReturn: ...
    def warn(self, reason: str) -> None: ...

    def log(self, *values: object) -> None:
        """Takes what `print` takes."""
        self._invoke("log", [" ".join(map(str, values))])

    def defer(self, clean_up: Callable[[], object]) -> None:
        """Clean-ups run last first, however the test ends."""
        if not callable(clean_up):
            raise TypeError(f"t.defer takes a function, not {clean_up!r}")

        def run() -> None:
            clean_up()

        self._invoke("defer", [run])
