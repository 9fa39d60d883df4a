# mypy: disable-error-code=empty-body
"""Code that runs inside a machine. src/testkit/types/remote.ts says what each member does."""

from __future__ import annotations

import builtins
import functools
from typing import Callable, Optional, TypeVar, cast

from .functions import describe_function
from .handles import Duration, Handle, Record, Reference, Value

Function = TypeVar("Function", bound=Callable[..., object])


def with_keywords(args: tuple[object, ...], keywords: dict[str, object]) -> list[object]:
    """Python gets them as keywords, and JavaScript as a last argument."""
    return [*args, {"__labrig_keywords__": keywords}] if keywords else list(args)


class RemoteObject:
    """A module or an object in a machine's interpreter. Each read, assignment and call happens there."""

    _reference: Reference
    _holder: Optional[tuple[RemoteObject, str]]

    def __init__(self, reference: Reference) -> None:
        vars(self).update(_reference=reference, _holder=None)

    def __getattr__(self, name: str) -> Value:
        if name.startswith("__"):
            raise AttributeError(name)
        value = self._reference.peer.ask("read", self, name)
        if isinstance(value, RemoteObject):
            vars(value)["_holder"] = (self, name)
        return value

    def __setattr__(self, name: str, value: object) -> None:
        self._reference.peer.ask("write", self, name, value)
        vars(self).pop(name, None)

    def __call__(self, /, *args: object, **keywords: object) -> Value:
        holder, name = self._holder or (self, None)
        if name is not None:
            # A method need not be looked up again.
            vars(holder)[name] = self
        return self._reference.peer.ask("apply", holder, name, with_keywords(args, keywords))


class ControlResult(Record):
    stdout: str
    stderr: str
    value: Value


class RemoteModules(Handle):
    def call(self, module: str, name: str, /, *args: builtins.object, **keywords: builtins.object) -> Value:
        return self._ask("apply", "call", [module, name, *with_keywords(args, keywords)])

    def object(self, module: str) -> RemoteObject: ...
    def ready(self) -> None: ...


class Remote(RemoteModules):
    """`call` and `object` reach the machine's Node, and those of `python` its Python."""

    python: RemoteModules

    def control(
        self, file: str, constants: Optional[dict[str, builtins.object]] = None, *, timeout: Optional[Duration] = None,
    ) -> ControlResult: ...

    def with_(self, *, timeout: Duration) -> Remote: ...

    def fn(self, function: Function, *, timeout: Optional[Duration] = None) -> Function:
        """Runs `function` in the machine's Python. It may use its arguments and its own imports, but no outer name."""
        python = (self if timeout is None else self.with_(timeout=timeout)).python
        call = functools.partial(python.call, "labrig_functions", "call", describe_function(function))
        return cast(Function, functools.update_wrapper(call, function))
