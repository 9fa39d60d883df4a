"""Makes sure that a test which reaches for something that labrig lacks ends as an ERROR that names it."""

from __future__ import annotations

import functools
import sys
from importlib.abc import MetaPathFinder
from types import FunctionType, ModuleType
from typing import Callable, NoReturn

THEIR_PACKAGES = ("aexpect", "avocado", "avocado_i2n", "avocado_vt", "virttest")
#: Called before the exception is raised, since a test may catch anything.
listeners: list[Callable[[BaseException], None]] = []


class NotOffered(BaseException):
    verdict = "ERROR"


def refuse(what: str) -> NoReturn:
    error = NotOffered(f'labrig does not offer {what}: "From avocado-i2n" in its manual lists what it does')
    for listener in listeners:
        listener(error)
    raise error


def missing(owner: str, name: str) -> NoReturn:
    """Python and its libraries try names with an underscore on any object."""
    if name.startswith("_"):
        raise AttributeError(name)
    refuse(f"{owner}.{name}")


def checked(owner: str, function: FunctionType) -> Callable[..., object]:
    code = function.__code__
    known = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    takes_any = code.co_flags & 0x08

    @functools.wraps(function)
    def call(*args: object, **keywords: object) -> object:
        for name in keywords:
            if name not in known and not takes_any:
                refuse(f"the argument {name} of {owner}.{function.__name__}")
        return function(*args, **keywords)

    return call


class Offered:
    """One of their classes, in part. `shown_as` is what tests usually call an instance."""

    def __init_subclass__(cls, shown_as: str) -> None:
        setattr(cls, "__getattr__", lambda _self, name: missing(shown_as, name))
        for name, member in list(vars(cls).items()):
            if isinstance(member, FunctionType) and not name.startswith("_"):
                setattr(cls, name, checked(shown_as, member))


class OfferedModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        source = vars(self).get("_source")
        if source is None or name not in source.__all__:
            missing(self.__name__, name)
        member = getattr(source, name)
        return checked(self.__name__, member) if isinstance(member, FunctionType) else member

    def __setattr__(self, name: str, value: object) -> None:
        if name.startswith("_") or isinstance(value, ModuleType):
            vars(self)[name] = value
        else:
            getattr(self, name)
            setattr(vars(self)["_source"], name, value)


class Refuser(MetaPathFinder):
    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name.partition(".")[0] in THEIR_PACKAGES:
            refuse(name)


def offered_module(name: str) -> ModuleType:
    if not isinstance(sys.modules.get(name), OfferedModule):
        module = sys.modules[name] = OfferedModule(name)
        module.__path__ = []
        package, _, last = name.rpartition(".")
        if package:
            setattr(offered_module(package), last, module)
    return sys.modules[name]


def install(sources: dict[str, ModuleType]) -> None:
    """Offers the `__all__` of each of our modules under one of their names, and hides any that they installed."""
    for name, source in sources.items():
        vars(offered_module(name)).update(_source=source, __all__=source.__all__)
    sys.meta_path.insert(0, Refuser())
