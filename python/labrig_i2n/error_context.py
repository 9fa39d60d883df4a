"""virttest.error_context: says what a test was doing when it failed."""

from __future__ import annotations

import functools
from typing import Callable, Optional

__all__ = ["base_context", "context", "context_aware"]

Log = Optional[Callable[[str], object]]

#: The base context and the context of each aware function that is running, the outermost first.
stack = [["", ""]]


def describe() -> str:
    return " --> ".join(text for level in stack for text in level if text)


def context(s: str = "", log: Log = None) -> None:
    stack[-1][1] = s
    if s and log:
        log(f"Context: {describe()}")


def base_context(s: str = "", log: Log = None) -> None:
    stack[-1] = [s, ""]
    if s and log:
        log(f"Context: {describe()}")


def context_aware(function: Callable[..., object]) -> Callable[..., object]:
    @functools.wraps(function)
    def aware(*args: object, **keywords: object) -> object:
        stack.append(["", ""])
        try:
            return function(*args, **keywords)
        except Exception as error:
            vars(error).setdefault("_context", describe())
            raise
        finally:
            stack.pop()

    return aware
