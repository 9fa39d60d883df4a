"""Turns exceptions into the form in which they cross to the other process, and back."""

from __future__ import annotations

import builtins
import errno
import os
import sys
import traceback
from typing import Optional, TypedDict

from labrig.errors import CommandError, LabError, Verdict

OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep
STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep


class Failure(TypedDict, total=False):
    """Its twin is in src/testkit/python/failures.ts."""

    name: str
    message: str
    code: Optional[str]
    verdict: Optional[str]
    frames: list[str]
    fields: dict[str, object]


def class_of(failure: Failure) -> type[Exception]:
    code = failure.get("code") or ""
    if failure.get("verdict") == "FAIL" or code == "ERR_ASSERTION":
        return AssertionError
    if code == "ERR_LAB_COMMAND":
        return CommandError
    if code.startswith("E") and hasattr(errno, code):
        return type(OSError(getattr(errno, code), ""))
    named = getattr(builtins, failure["name"], None)
    # The exceptions for Unicode and for groups cannot be made from a message alone.
    if isinstance(named, type) and issubclass(named, Exception) and not failure["name"].startswith(("Unicode", "Exception")):
        return named
    return LabError


def exception_for(failure: Failure) -> BaseException:
    verdict = failure.get("verdict")
    error: BaseException
    if verdict in ("SKIP", "CANCEL", "INTERRUPTED"):
        error = Verdict(verdict, failure["message"])
    else:
        error = class_of(failure)(failure["message"])
    vars(error).update(failure.get("fields", {}), code=failure.get("code"), _failure=failure)
    return error


def is_users(file: str) -> bool:
    return not file.startswith((OURS, STANDARD_LIBRARY, "<")) and f"-packages{os.sep}" not in file


def reason_of(error: BaseException, line: Optional[str]) -> str:
    text = str(error)
    if isinstance(error, AssertionError):
        return text or f"not true: {line}"
    if isinstance(error, SystemExit):
        return f"the test called sys.exit({text})"
    if hasattr(error, "verdict") or isinstance(error, LabError):
        return text
    # The text of many of Python's exceptions means nothing without their name.
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def describe(error: BaseException) -> Failure:
    """An exception may have a `verdict`, the status that it ends a test with, and a `_note` to follow its reason."""
    stack = traceback.extract_tb(error.__traceback__) if error.__traceback__ else traceback.extract_stack()
    frames = [frame for frame in reversed(stack) if is_users(frame.filename)]
    places = [f"    at {frame.name} ({frame.filename}:{frame.lineno})" for frame in frames]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        places.insert(0, f"    at {error.filename}:{error.lineno}")
    origin: Optional[Failure] = getattr(error, "_failure", None)
    failure = origin.copy() if origin else describe_own(error, frames[0].line if frames else None)
    failure["frames"] = failure.get("frames", []) + places
    failure["message"] += getattr(error, "_note", "")
    return failure


def describe_own(error: BaseException, line: Optional[str]) -> Failure:
    name = type(error).__name__
    if isinstance(error, getattr(sys.modules.get("unittest"), "SkipTest", ())):
        return {"name": name, "message": str(error), "verdict": "SKIP"}
    message = reason_of(error, line)
    if error.__cause__ is not None and str(error.__cause__) not in message:
        message += f": {error.__cause__}"
    code = "ERR_ASSERTION" if isinstance(error, AssertionError) else None
    return {"name": name, "message": message, "code": code, "verdict": getattr(error, "verdict", None)}
