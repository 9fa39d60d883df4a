"""Runs the functions that tests in Python send. python/labrig/functions.py describes them."""

import importlib
import linecache

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable, Dict, Tuple

    from labrig_wire import Value

compiled = {}  # type: Dict[Tuple[str, int, str], Callable[..., object]]


def define(function: "Dict[str, Value]") -> "Callable[..., object]":
    # Not at the top, since most interpreters never need it.
    import ast

    # The prefix tells the test that frames in this file are of the host.
    file, source = "host:" + function["file"], function["source"]
    linecache.cache[file] = (len(source), None, ["\n"] * (function["line"] - 1) + source.splitlines(True), file)
    opening = "if True:\n" if source[0].isspace() else ""
    tree = ast.parse(opening + source, file)
    ast.increment_lineno(tree, function["line"] - 1 - opening.count("\n"))
    # Its decorators and annotations name things that only the test has.
    definition = next(node for node in ast.walk(tree) if isinstance(node, (ast.FunctionDef, ast.AsyncFunctionDef)))
    definition.decorator_list = []
    for node in ast.walk(tree):
        for field in ("returns", "annotation"):
            if getattr(node, field, None) and not isinstance(node, ast.AnnAssign):
                setattr(node, field, None)
    names = {name: importlib.import_module(name) for name in function["modules"]}  # type: Dict[str, Value]
    names["__name__"] = "__main__"
    exec(compile(tree, file, "exec"), names)
    defined = names[function["name"]]  # type: Callable[..., object]
    return defined


def call(*args: "Value", **keywords: object) -> object:
    """The first argument is the function. It has no name here, so that the function's own may have any."""
    key = (args[0]["file"], args[0]["line"], args[0]["source"])
    if key not in compiled:
        compiled[key] = define(args[0])
    return compiled[key](*args[1:], **keywords)
