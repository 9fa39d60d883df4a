"""The exceptions that calls into labrig raise, beside Python's own."""

from typing import Optional


class LabError(Exception):
    """A call failed for a reason that Python has no exception for."""

    code: Optional[str] = None


class CommandError(LabError):
    """A command or a script ended with a status other than 0."""

    status: int
    stdout: str
    stderr: str


class Verdict(BaseException):
    """Ends the test as SKIP, CANCEL or INTERRUPTED. Like KeyboardInterrupt, it passes through `except Exception`."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.verdict = status
