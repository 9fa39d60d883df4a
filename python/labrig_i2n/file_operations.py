"""aexpect.ops_linux"""

from __future__ import annotations

from shlex import quote
from typing import Optional, Union

from .sessions import Session, ShellCmdError

__all__ = [
    "cat", "copy", "extract_tarball", "get_size", "grep", "hash_file", "is_directory", "is_regular_file", "ls",
    "make_tempdir", "make_tempfile", "move", "remove", "test",
]


def output_of(session: Session, command: str) -> str:
    status, output = session.cmd_status_output(command)
    if status != 0:
        raise RuntimeError(str(ShellCmdError(command, status, output)))
    return output


def on_paths(session: Session, program: str, flags: str, quote_path: bool, *paths: str) -> str:
    return output_of(session, " ".join([program, flags, "--", *(quote(one) if quote_path else one for one in paths)]))


def test(session: Session, path: str, flags: str) -> bool:
    return session.cmd_status(f"test {flags} {quote(path)}") == 0


def is_directory(session: Session, path: str) -> bool:
    return test(session, path, "-d")


def is_regular_file(session: Session, path: str) -> bool:
    return test(session, path, "-f")


def get_size(session: Session, path: str) -> int:
    return int(on_paths(session, "stat", "-c %s", True, path))


def ls(session: Session, path: str, quote_path: bool = True, flags: str = "-1UNq") -> list[str]:
    return on_paths(session, "ls", flags, quote_path, path).splitlines()


def cat(session: Session, filename: str, quote_path: bool = True, flags: str = "") -> str:
    return on_paths(session, "cat", flags, quote_path, filename).strip()


def copy(session: Session, source: str, target: str, quote_path: bool = True, flags: str = "") -> None:
    on_paths(session, "cp", flags, quote_path, source, target)


def move(session: Session, source: str, target: str, quote_path: bool = True, flags: str = "") -> None:
    on_paths(session, "mv", flags, quote_path, source, target)


def remove(session: Session, path: str, quote_path: bool = True, flags: str = "-fr") -> None:
    on_paths(session, "rm", flags, quote_path, path)


def make_tempdir(session: Session, template: Optional[str] = None) -> str:
    return on_paths(session, "mktemp", "-d", True, *filter(None, [template])).strip()


def make_tempfile(session: Session, template: Optional[str] = None) -> str:
    return on_paths(session, "mktemp", "", True, *filter(None, [template])).strip()


def grep(session: Session, expr: str, path: str, check: bool = False, flags: str = "-a") -> Union[bool, str, None]:
    command = f"grep {flags} -e {quote(expr)} -- {quote(path)}"
    return session.cmd_status(command) == 0 if check else session.cmd(command)


def hash_file(session: Session, filename: str, *, method: str = "md5") -> str:
    return output_of(session, f"{quote(method)}sum < {quote(filename)}").split()[0]


def extract_tarball(session: Session, tarball: str, target_dir: str, flags: str = "-ap") -> None:
    output_of(session, f"tar -C {quote(target_dir)} {flags} -xf {quote(tarball)}")
