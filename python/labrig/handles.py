"""
Makes declarations work. The API is implemented once, in TypeScript, and the classes of this package only declare it:
an annotated attribute, or a method whose body is `...`, stands for the member of the same name in camel case.
Keyword-only parameters make up its options.
"""

from __future__ import annotations

import functools
import sys
from types import FunctionType
from typing import Any, Callable, Dict, NamedTuple, Protocol, TypeVar, Union, get_args, get_origin

#: Seconds, or text such as "30s".
Duration = Union[float, str]
#: What comes from code or data that labrig knows nothing about.
Value = Any

T = TypeVar("T")


class Peer(Protocol):
    def ask(self, op: str, *details: object) -> Value:
        """Makes a request to the process that holds the test's context, and gives the answer."""


class Reference(NamedTuple):
    """An object in that process."""

    peer: Peer
    id: int


def camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(word.capitalize() for word in rest)


def milliseconds(duration: object) -> object:
    return duration * 1000 if isinstance(duration, (int, float)) else duration


def is_declaration(member: object) -> bool:
    """A body that does anything has to name something."""
    return isinstance(member, FunctionType) and not member.__code__.co_names


@functools.lru_cache(maxsize=None)
def declared_type(module: str, annotation: str) -> Value:
    """Evaluated on first use, so that a test pays only for what it calls."""
    hint = eval(annotation, vars(sys.modules[module]))
    options = [one for one in get_args(hint) if one is not type(None)]
    return options[0] if get_origin(hint) is Union and len(options) == 1 else hint


def attribute_type(owner: type, name: str) -> Value:
    for base in owner.__mro__:
        if not name.startswith("_") and name in vars(base).get("__annotations__", ()):
            return declared_type(base.__module__, base.__annotations__[name])
    raise AttributeError(f"{owner.__name__} has no attribute {name!r}")


@functools.lru_cache(maxsize=None)
def handle_for(kind: type[Handle], reference: Reference) -> Handle:
    return kind(reference)


def convert(hint: Value, value: Value) -> Value:
    if isinstance(value, Reference):
        return handle_for(hint, value)
    if isinstance(value, list) and get_origin(hint) is list:
        return [convert(get_args(hint)[0], item) for item in value]
    if isinstance(value, dict) and isinstance(hint, type) and issubclass(hint, Record):
        return hint(value)
    return value


def forward(declaration: FunctionType) -> Callable[..., Value]:
    code, annotations = declaration.__code__, declaration.__annotations__
    member = camel_case(declaration.__name__)
    positional = code.co_varnames[1 : code.co_argcount]

    @functools.wraps(declaration)
    def method(self: Handle, /, *args: object, **keywords: object) -> Value:
        # Python's own check of the arguments.
        declaration(self, *args, **keywords)
        values = [*args, *(keywords.pop(name, None) for name in positional[len(args) :])]
        options = {
            camel_case(name): milliseconds(value) if "Duration" in annotations[name] else value
            for name, value in keywords.items()
            if value is not None
        }
        result = self._invoke(member, [*values, options] if options else values)
        return convert(declared_type(declaration.__module__, annotations["return"]), result)

    return method


class Handle:
    """An object that lives in the test's context."""

    _reference: Reference

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if is_declaration(member):
                setattr(cls, name, forward(member))

    def __init__(self, reference: Reference) -> None:
        vars(self)["_reference"] = reference

    def _ask(self, op: str, *details: object) -> Value:
        return self._reference.peer.ask(op, self, *details)

    def _invoke(self, member: str, args: list[object]) -> Value:
        """An argument that is None counts as not given."""
        return self._ask("invoke", member, args)

    def _read(self, name: str) -> Value:
        hint, member = attribute_type(type(self), name), camel_case(name)
        value = convert(hint, self._ask("read", member))
        if get_origin(hint) is ByName:
            members = {key: convert(get_args(hint)[0], one) for key, one in value.items()}
            value = ByName(members, lambda key: self._ask("read", member, key))
        # These are the same for as long as the test lasts.
        if isinstance(value, (Handle, ByName)):
            vars(self)[name] = value
        return value

    def _write(self, name: str, value: object) -> None:
        attribute_type(type(self), name)
        if name != "whiteboard":
            raise AttributeError(f"{type(self).__name__}.{name} cannot be set")
        self._ask("write", name, value)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {getattr(self, 'name', self._reference.id)}>"


class Record:
    """A result. A field that it lacks is None."""

    def __init__(self, fields: dict[str, Value]) -> None:
        self._fields = fields

    def _read(self, name: str) -> Value:
        return convert(attribute_type(type(self), name), self._fields.get(camel_case(name)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._fields!r})"


# Set from outside the classes, so that a type checker still finds misspelled names.
setattr(Handle, "__getattr__", Handle._read)
setattr(Handle, "__setattr__", Handle._write)
setattr(Record, "__getattr__", Record._read)


class ByName(Dict[str, T]):
    """A dict whose keys are also attributes. An unknown name raises an error that lists the known ones."""

    def __init__(self, members: dict[str, T], look_up: Callable[[str], object]) -> None:
        super().__init__(members)
        self._look_up = look_up

    def _explain(self, name: str) -> str:
        try:
            self._look_up(name)
        except ReferenceError as error:
            return str(error)
        return name

    def __missing__(self, name: str) -> T:
        raise KeyError(self._explain(name))

    def __getattr__(self, name: str) -> T:
        if name in self:
            return self[name]
        raise AttributeError(name if name.startswith("_") else self._explain(name))
