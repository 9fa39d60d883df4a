"""aexpect's shell sessions, and their exceptions."""

from __future__ import annotations

from typing import Collection, Optional

import labrig

from .offer import Offered

__all__ = ["ShellCmdError", "ShellError", "ShellTimeoutError"]


class ShellError(Exception):
    verdict = "ERROR"

    def __init__(self, cmd: str, output: str) -> None:
        super().__init__(output)
        self.cmd = cmd
        self.output = output


class ShellTimeoutError(ShellError):
    pass


class ShellCmdError(ShellError):
    def __init__(self, cmd: str, status: int, output: str) -> None:
        super().__init__(cmd, output)
        self.status = status

    def __str__(self) -> str:
        return f"`{self.cmd}` ended with status {self.status}\n{self.output[-2000:]}".rstrip()


class Session(Offered, shown_as="session"):
    def __init__(self, machine: labrig.Machine, shell: labrig.Session) -> None:
        self._machine = machine
        self._shell = shell

    def cmd_status_output(self, cmd: str, timeout: Optional[float] = 60) -> tuple[int, str]:
        try:
            result = self._shell.run(cmd, timeout=timeout)
        except TimeoutError as error:
            raise ShellTimeoutError(cmd, str(error)) from None
        return result.status, result.stdout + result.stderr

    def cmd_status(self, cmd: str, timeout: Optional[float] = 60) -> int:
        return self.cmd_status_output(cmd, timeout)[0]

    def cmd_output(self, cmd: str, timeout: Optional[float] = 60) -> str:
        return self.cmd_status_output(cmd, timeout)[1]

    def cmd(
        self, cmd: str, timeout: Optional[float] = 60, *, ok_status: Optional[Collection[int]] = None,
        ignore_all_errors: bool = False,
    ) -> Optional[str]:
        try:
            status, output = self.cmd_status_output(cmd, timeout)
            if status not in (ok_status or [0]):
                raise ShellCmdError(cmd, status, output)
            return output
        except ShellError:
            if ignore_all_errors:
                return None
            raise

    def close(self) -> None:
        self._shell.close()
