"""Stand-ins for the objects and functions that a test shares. Every access is a question to the test."""


class SharedFunction:
    def __init__(self, ask, reference):
        self._ask = ask
        self._reference = reference
        self._holder = None

    def __call__(self, *args, **options):
        """Keyword arguments become a last argument, as JavaScript passes options."""
        args = list(args) + ([options] if options else [])
        return self._ask("apply", {"id": self._reference["id"], "self": self._holder, "args": args})


class SharedValue:
    def __init__(self, ask, reference):
        self.__dict__.update(_ask=ask, _reference=reference)

    def _do(self, op, key=None, *args):
        value = self._ask(op, {"id": self._reference["id"], "key": str(key), "args": args})
        if isinstance(value, SharedFunction):
            value._holder = self._reference["id"]
        return value

    def __eq__(self, other):
        return self._do("copy") == other

    def __repr__(self):
        return repr(self._do("copy"))


class SharedList(SharedValue):
    def __len__(self):
        return self._do("get", "length")

    def __getitem__(self, index):
        chosen = range(len(self))[index]
        return [self._do("get", one) for one in chosen] if isinstance(index, slice) else self._do("get", chosen)

    def __setitem__(self, index, value):
        self._do("set", range(len(self))[index], value)

    def append(self, value):
        self._do("push", None, value)

    def extend(self, values):
        self._do("push", None, *values)


class SharedObject(SharedValue):
    """Reads like a dict and like an object. The test's own members come before the dict's methods."""

    def __contains__(self, key):
        return self._do("has", key)

    def __getitem__(self, key):
        value = self._do("get", key)
        if value is None and key not in self:
            raise KeyError(key)
        return value

    def __setitem__(self, key, value):
        self._do("set", key, value)

    def __delitem__(self, key):
        self._do("delete", key)

    def __iter__(self):
        return iter(self._do("keys"))

    def __len__(self):
        return len(self._do("keys"))

    def __getattr__(self, name):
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

    __setattr__ = __setitem__


def stand_in(ask, reference):
    kinds = {"function": SharedFunction, "array": SharedList, "object": SharedObject}
    return kinds[reference["kind"]](ask, reference)


def reference_of(value):
    return value._reference if isinstance(value, (SharedFunction, SharedValue)) else None
