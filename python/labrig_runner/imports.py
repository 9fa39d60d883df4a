"""Lists the local files that a module imports, without running any of them."""

from __future__ import annotations

import ast
import itertools
import json
import os
from pathlib import Path
from typing import Iterator

from .modules import is_i2n_test, parse, search_path

IMPORTERS = ("import_module", "__import__")


def imported_names(tree: ast.Module) -> Iterator[tuple[int, str]]:
    """Each with its number of leading dots. In `from a import b`, b may be a module too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.level, f"{node.module or ''}.{alias.name}".strip(".")) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(IMPORTERS):
            yield from ((0, str(first.value)) for first in node.args[:1] if isinstance(first, ast.Constant))


def files_of(name: str, folder: Path) -> Iterator[Path]:
    """Those that `import a.b.c` runs. A star stands for every module of its package."""
    for part in name.split("."):
        yield from folder.glob("*.py") if part == "*" else [folder / f"{part}.py", folder / part / "__init__.py"]
        folder /= part


def changes_search_path(tree: ast.Module) -> bool:
    return any(isinstance(node, ast.Attribute) and ast.unparse(node) == "sys.path" for node in ast.walk(tree))


def folders_under(root: str) -> Iterator[Path]:
    for folder, below, files in os.walk(root):
        if "pyvenv.cfg" in files:
            below.clear()
        below[:] = [name for name in below if not name.startswith(".") and name not in ("node_modules", "lab-results")]
        if any(name.endswith(".py") for name in files) or any(Path(folder).glob("*/__init__.py")):
            yield Path(folder)


def try_parse(file: Path) -> ast.Module:
    """The test's own run reports what is wrong with a file."""
    try:
        return parse(str(file))
    except (SyntaxError, ValueError):
        return ast.Module(body=[], type_ignores=[])


def local_imports(file: str, lab_dir: str) -> set[Path]:
    trees = {Path(file): try_parse(Path(file))}
    extra = [os.path.abspath(one) for one in os.environ.get("PYTHONPATH", "").split(os.pathsep) if one]
    folders = {Path(one) for one in search_path(file, lab_dir, is_i2n_test(trees[Path(file)])) + extra}
    packages = (parent / "__init__.py" for parent in Path(file).parents)
    found = set(itertools.takewhile(Path.is_file, packages))
    is_widened = False
    while True:
        trees.update({one: try_parse(one) for one in found})
        # Only running it would tell where it looks then, so any file of the lab that has the name counts.
        if not is_widened and any(map(changes_search_path, trees.values())):
            is_widened = True
            folders.update(folders_under(lab_dir))
        found = {
            candidate
            for importer, tree in trees.items()
            for dots, name in imported_names(tree)
            for folder in (list(importer.parents)[dots - 1 : dots] if dots else folders)
            for candidate in [*files_of(name, folder), *([folder / "__init__.py"] if dots else [])]
            if candidate not in trees and candidate.is_file()
        }
        if not found:
            return set(trees)


def print_imports(file: str, lab_dir: str) -> None:
    print(json.dumps(sorted(map(str, local_imports(file, lab_dir)))))
