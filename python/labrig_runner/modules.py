"""Where a test's module and its neighbours are found, and which kind of test it holds."""

from __future__ import annotations

import ast
import importlib.util
import os
import sys
from types import ModuleType


def parse(file: str) -> ast.Module:
    with open(file, "rb") as source:
        return ast.parse(source.read(), file)


def is_i2n_test(tree: ast.Module) -> bool:
    """This must be known before its imports run."""
    arguments = {node.name: len(node.args.args) for node in tree.body if isinstance(node, ast.FunctionDef)}
    return arguments.get("run") == 3 and arguments.get("test") != 1


def locate(file: str) -> tuple[str, str]:
    """The folder that it is imported from, which is above any package that it is part of, and its name there."""
    folder, name = os.path.split(os.path.splitext(file)[0])
    while os.path.isfile(os.path.join(folder, "__init__.py")) and os.path.basename(folder).isidentifier():
        folder, package = os.path.split(folder)
        name = f"{package}.{name}"
    return folder, name


def suite_of(file: str) -> str:
    """The folder of an avocado-i2n suite, which holds tests, utils and controls."""
    folder = os.path.dirname(file)
    return os.path.dirname(folder) if os.path.basename(folder) == "tests" else folder


def search_path(file: str, lab_dir: str, is_i2n: bool) -> list[str]:
    utils = [os.path.join(suite_of(file), "utils")] if is_i2n else []
    return list(dict.fromkeys([locate(file)[0], *utils, lab_dir]))


def is_free(name: str, file: str) -> bool:
    found = None if "." in name else importlib.util.find_spec(name)
    return found is None or found.origin == file


def load(file: str) -> ModuleType:
    name = locate(file)[1]
    # A test may well be called http.py or logging.py.
    spec = importlib.util.spec_from_file_location(name if is_free(name, file) else f"{name}_test", file)
    if spec is None or spec.loader is None:
        raise ImportError(f"cannot load {file}")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
