# mypy: disable-error-code=empty-body
"""Machines. src/testkit/types/machine.ts says what each member does."""

from __future__ import annotations

import os
from typing import Callable, Iterator, List, Literal, Mapping, Optional, Pattern, Sequence, TypeVar, Union, overload

from .handles import Duration, Handle, Record, milliseconds
from .remote import Remote

#: A shell string, or a list whose words reach the program as they are.
Command = Union[str, Sequence[str]]
Path = Union[str, "os.PathLike[str]"]
T = TypeVar("T")


class TestParams(Handle):
    def get(self, key: str, fallback: Optional[str] = None) -> str: ...
    def get_boolean(self, key: str, fallback: Optional[bool] = None) -> bool: ...
    def get_number(self, key: str, fallback: Optional[float] = None) -> float: ...
    def get_list(self, key: str, fallback: Optional[Sequence[str]] = None) -> list[str]: ...
    def has(self, key: str) -> bool: ...
    def set(self, key: str, value: Union[str, float, bool]) -> None: ...
    def all(self) -> dict[str, str]: ...

    def __getitem__(self, key: str) -> str:
        return self.get(key)

    def __setitem__(self, key: str, value: Union[str, float, bool]) -> None:
        self.set(key, value)

    def __contains__(self, key: str) -> bool:
        return self.has(key)

    def __iter__(self) -> Iterator[str]:
        return iter(self.all())


class CommandResult(Record):
    status: int
    stdout: str
    stderr: str
    truncated: Optional[bool]


class ProcessExit(CommandResult):
    signal: Optional[str]


class FileInfo(Record):
    type: Literal["file", "directory", "other"]
    size: int
    mode: int


class Session(Handle):
    """One lasting shell: its directory and variables persist, and its commands run in order."""

    def run(
        self, command: Command, *, timeout: Optional[Duration] = None, stdin: Union[str, bytes, None] = None,
        quiet: bool = False,
    ) -> CommandResult: ...

    def cmd(
        self, command: Command, *, timeout: Optional[Duration] = None, stdin: Union[str, bytes, None] = None,
        quiet: bool = False,
    ) -> str:
        """Gives stdout, and raises CommandError on a status other than 0."""

    def close(self) -> None: ...


class MachineProcess(Handle):
    """A background process. It is killed when the test ends."""

    pid: int
    running: bool
    stdout: str
    stderr: str

    def wait_for_output(self, pattern: Union[str, Pattern[str]], *, timeout: Optional[Duration] = None) -> list[str]:
        """Gives the text that matched, followed by the pattern's groups."""

    def write(self, input: Union[str, bytes]) -> None: ...
    def end(self) -> None: ...
    def kill(self, signal: str = "SIGTERM") -> None: ...
    def wait(self, *, timeout: Optional[Duration] = None) -> ProcessExit: ...


class MachineFiles(Handle):
    def exists(self, path: Path) -> bool: ...
    def is_file(self, path: Path) -> bool: ...
    def is_directory(self, path: Path) -> bool: ...
    def stat(self, path: Path) -> FileInfo: ...
    def read(self, path: Path) -> str: ...
    def read_bytes(self, path: Path) -> bytes: ...
    def write(self, path: Path, content: Union[str, bytes], *, mode: Optional[int] = None, append: bool = False) -> None: ...
    def list(self, path: Path) -> List[str]: ...
    def hash(self, path: Path, algorithm: Literal["md5", "sha1", "sha256", "sha512"] = "sha256") -> str: ...


class Machine(Handle):
    name: str
    kind: Literal["container", "vm"]
    ip: str
    params: TestParams
    session: Session
    files: MachineFiles
    remote: Remote

    def addresses(self) -> list[str]: ...

    def open_session(
        self, *, env: Optional[dict[str, str]] = None, cwd: Optional[Path] = None, user: Optional[str] = None,
    ) -> Session: ...

    def spawn(
        self, command: Command, *, env: Optional[dict[str, str]] = None, cwd: Optional[Path] = None,
        user: Optional[str] = None, tty: bool = False,
    ) -> MachineProcess: ...

    def start_service(
        self, command: Command, *, ready: Optional[Mapping[str, Union[int, Command]]] = None,
        timeout: Optional[Duration] = None,
    ) -> None:
        """`ready` is {"port": 80}, {"command": …} or {"log": …}."""

    def wait_for_port(self, port: int, *, timeout: Optional[Duration] = None) -> None: ...
    def upload(self, source: Path, to: Path) -> None: ...
    def download(self, source: Path, to: Optional[Path] = None) -> str: ...
    def reboot(self) -> None: ...
    def crash(self) -> None: ...
    def start(self) -> None: ...
    def pause(self) -> None: ...
    def resume(self) -> None: ...
    def save(self, name: Optional[str] = None) -> None: ...
    def restore(self, name: Optional[str] = None) -> None: ...
    def screenshot(self, file: Optional[Path] = None) -> str: ...
    def send_keys(self, *chords: str) -> None: ...

    @overload
    def wait_until(self, condition: Command, *, timeout: Optional[Duration] = None) -> str: ...
    @overload
    def wait_until(self, condition: Callable[[], Optional[T]], *, timeout: Optional[Duration] = None) -> T: ...

    def wait_until(self, condition: Union[Command, Callable[[], object]], *, timeout: Optional[Duration] = None) -> object:
        """Repeats a command until its status is 0 and gives its stdout, or a function until it gives something true."""
        options = {"timeout": milliseconds(timeout)} if timeout is not None else {}
        if not callable(condition):
            return self._invoke("waitUntil", [condition, options])
        check: Callable[[], object] = condition
        last: object = None

        # The value stays here, where an empty list is false.
        def attempt() -> bool:
            nonlocal last
            last = check()
            return bool(last)

        self._invoke("waitUntil", [attempt, options])
        return last
