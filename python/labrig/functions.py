"""Makes a function ready for another interpreter. images/remote/python/labrig_functions.py runs it there."""

from __future__ import annotations

import builtins
from types import CodeType, FunctionType
from typing import Collection, Iterator


def global_names(code: CodeType) -> Iterator[str]:
    import dis

    yield from (one.argval for one in dis.get_instructions(code) if one.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from global_names(constant)


def describe_function(function: object, modules: Collection[str] = ()) -> dict[str, object]:
    """It finds `modules` imported over there."""
    # This and dis take longer to load than all of labrig.
    import inspect

    function = inspect.unwrap(function) if callable(function) else function
    if not isinstance(function, FunctionType) or function.__name__ == "<lambda>":
        raise TypeError(f"a remote function must be written with def, and {function!r} is not")
    code = function.__code__
    provided = {code.co_name, "barrier", *modules}
    outer = [name for name in global_names(code) if name in function.__globals__ or not hasattr(builtins, name)]
    if names := sorted({*code.co_freevars, *outer} - provided):
        raise NameError(
            f"the remote function {code.co_name} cannot use {', '.join(names)} from outside its body: "
            "pass values as arguments, and import modules inside it"
        )
    lines, first = inspect.getsourcelines(function)
    source = "".join(lines)
    return {"name": code.co_name, "file": code.co_filename, "line": first, "source": source, "modules": list(modules)}
