"""Stand-ins for the objects and functions that a test shares. Every access is a question to the test."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable, Iterable, Iterator, Optional, Union

    from labrig_wire import Message, Value

    Ask = Callable[[str, Message], Value]


class SharedFunction:
    def __init__(self, ask: "Ask", reference: "Message") -> None:
        self._ask = ask
        self._reference = reference
        self._holder = None  # type: Optional[int]

    def __call__(self, *args: object, **options: object) -> "Value":
        """Keyword arguments become a last argument, as JavaScript passes options."""
        args += (options,) if options else ()
        return self._ask("apply", {"id": self._reference["id"], "self": self._holder, "args": args})


class SharedValue:
    def __init__(self, ask: "Ask", reference: "Message") -> None:
        self._ask = ask
        self._reference = reference

    def _do(self, op: str, key: object = None, *args: object) -> "Value":
        value = self._ask(op, {"id": self._reference["id"], "key": str(key), "args": args})
        if isinstance(value, SharedFunction):
            value._holder = self._reference["id"]
        return value

    def __eq__(self, other: object) -> bool:
        return bool(self._do("copy") == other)

    def __repr__(self) -> str:
        return repr(self._do("copy"))


class SharedList(SharedValue):
    def __len__(self) -> int:
        return int(self._do("get", "length"))

    def __getitem__(self, index: "Union[int, slice]") -> "Value":
        chosen = range(len(self))[index]
        return [self._do("get", one) for one in chosen] if isinstance(chosen, range) else self._do("get", chosen)

    def __setitem__(self, index: int, value: object) -> None:
        self._do("set", range(len(self))[index], value)

    def append(self, value: object) -> None:
        self._do("push", None, value)

    def extend(self, values: "Iterable[object]") -> None:
        self._do("push", None, *values)


class SharedObject(SharedValue):
    """Reads like a dict and like an object. The test's own members come before the dict's methods."""

    def __contains__(self, key: object) -> bool:
        return bool(self._do("has", key))

    def __getitem__(self, key: str) -> "Value":
        value = self._do("get", key)
        if value is None and key not in self:
            raise KeyError(key)
        return value

    def __setitem__(self, key: str, value: object) -> None:
        self._do("set", key, value)

    def __delitem__(self, key: str) -> None:
        self._do("delete", key)

    def __iter__(self) -> "Iterator[str]":
        return iter(self._do("keys"))

    def __len__(self) -> int:
        return len(self._do("keys"))

    def __getattr__(self, name: str) -> "Value":
        if not name.startswith("__") and name in self:
            return self[name]
        dict_methods = {
            "get": lambda key, default=None: self[key] if key in self else default,
            "keys": lambda: list(self),
            "values": lambda: [self[key] for key in self],
            "items": lambda: [(key, self[key]) for key in self],
        }
        if name not in dict_methods:
            raise AttributeError("the shared object has no member %r" % name)
        return dict_methods[name]

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("_ask", "_reference"):
            vars(self)[name] = value
        else:
            self[name] = value


def stand_in(ask: "Ask", reference: "Message") -> object:
    kinds = {"function": SharedFunction, "array": SharedList, "object": SharedObject}
    return kinds[reference["kind"]](ask, reference)


def reference_of(value: object) -> "Optional[Message]":
    return value._reference if isinstance(value, (SharedFunction, SharedValue)) else None
