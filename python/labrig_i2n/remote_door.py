"""aexpect.remote_door, on labrig's remote code."""

from __future__ import annotations

import ast
import functools
import itertools
import logging
import os
from typing import Callable, Union

import labrig
from labrig.functions import describe_function
from labrig.handles import convert

from .offer import refuse
from .sessions import Session, ShellCmdError

__all__ = [
    "DUMP_CONTROL_DIR", "REMOTE_PYTHON_BINARY", "REMOTE_PYTHON_PATH", "SRC_CONTROL_DIR", "get_remote_object",
    "run_remote_util", "run_remotely", "run_subcontrol", "set_subcontrol_parameter", "set_subcontrol_parameter_dict",
    "set_subcontrol_parameter_list", "set_subcontrol_parameter_object",
]

# run.py sets the first two for each test.
DUMP_CONTROL_DIR = "."
SRC_CONTROL_DIR = "."
REMOTE_PYTHON_BINARY = "python3"
REMOTE_PYTHON_PATH = "/tmp/utils"

TIMEOUT_SECONDS = 600
copy_numbers = itertools.count(1)
shared_objects: list[object] = []


def prepare_interpreter(utils: str) -> None:
    import logging
    import sys

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    if utils not in sys.path:
        sys.path.append(utils)


def call_utility(utility: str, function: str, args: list[object], keywords: dict[str, object]) -> str:
    import importlib

    return str(getattr(importlib.import_module(utility), function)(*args, **keywords))


@functools.lru_cache(maxsize=None)
def remote_using(machine: labrig.Machine, program: str) -> labrig.Remote:
    remote = machine.remote
    if program != "python3":
        if machine.session.run(["command", "-v", program], quiet=True).status == 0:
            remote = convert(labrig.Remote, machine._ask("remote-using", machine.name, program))
        else:
            logging.warning("%s has no %s, so remote code runs on its python3", machine.name, program)
    return remote.with_(timeout=TIMEOUT_SECONDS)


def remote_of(session: Session) -> labrig.Remote:
    """Prepared at each use, since a reboot ends the interpreter."""
    remote = remote_using(session._machine, REMOTE_PYTHON_BINARY)
    remote.fn(prepare_interpreter)(REMOTE_PYTHON_PATH)
    return remote


class RemoteAssertionError(ShellCmdError, AssertionError):
    verdict = "FAIL"


def as_command(what: str, work: Callable[[], str]) -> str:
    """Tests expect remote code to fail as a command does. The failure still shows the remote lines."""
    try:
        return work()
    except Exception as error:
        kind = RemoteAssertionError if isinstance(error, AssertionError) else ShellCmdError
        failed = kind(what, getattr(error, "status", 1), getattr(error, "traceback", str(error)))
        if hasattr(error, "_failure"):
            vars(failed)["_failure"] = vars(error)["_failure"]
        raise failed from None


def run_remote_util(session: Session, utility: str, function: str, *args: object, **kwargs: object) -> str:
    if kwargs.pop("detach", False):
        refuse("the argument detach of aexpect.remote_door.run_remote_util")
    call = remote_of(session).fn(call_utility)
    return as_command(f"{utility}.{function}", lambda: call(utility, function, list(args), kwargs))


def run_remotely(function: Callable[..., object]) -> Callable[..., str]:
    @functools.wraps(function)
    def run(session: Session, /, *args: object, **keywords: object) -> str:
        portable = describe_function(function, modules=("logging", "sys"))
        call = functools.partial(remote_of(session).python.call, "labrig_functions", "call", portable)
        return as_command(function.__name__, lambda: str(call(*args, **keywords)))

    return run


def get_remote_object(object_name: str, session: Session, host: str = "", port: Union[int, str] = 0) -> object:
    """Calls do not use the lab's network, so they need no address."""
    return remote_of(session).python.object(object_name)


def read_control(path: str) -> bytes:
    with open(os.path.join(SRC_CONTROL_DIR, path), "rb") as file:
        return file.read()


def write_control(original: str, source: bytes) -> str:
    """The ending tells labrig the language."""
    name = os.path.basename(original).removesuffix(".py") + ".py"
    path = os.path.abspath(os.path.join(DUMP_CONTROL_DIR, f"control-{next(copy_numbers)}", name))
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "wb") as file:
        file.write(source)
    return path


def assign(subcontrol: str, name: str, expression: str) -> str:
    source = read_control(subcontrol)
    lines = source.splitlines(keepends=True)
    for statement in ast.parse(source, subcontrol).body:
        if isinstance(statement, ast.Assign) and [ast.unparse(one) for one in statement.targets] == [name]:
            old = statement.value
            start = len(b"".join(lines[: old.lineno - 1])) + old.col_offset
            end = len(b"".join(lines[: (old.end_lineno or 1) - 1])) + (old.end_col_offset or 0)
            return write_control(subcontrol, source[:start] + expression.encode() + source[end:])
    raise NameError(f"the control file {subcontrol} has no line `{name} = …` at its top level")


def set_subcontrol_parameter(subcontrol: str, parameter: str, value: object) -> str:
    return assign(subcontrol, parameter, repr(value))


def set_subcontrol_parameter_list(subcontrol: str, list_name: str, value: list[object]) -> str:
    return assign(subcontrol, list_name, repr(list(value)))


def set_subcontrol_parameter_dict(subcontrol: str, dict_name: str, value: dict[object, object]) -> str:
    return assign(subcontrol, dict_name, repr(dict(value)))


def set_subcontrol_parameter_object(subcontrol: str, object_type: str, value: object) -> str:
    """The control file gives its URI to Pyro's Proxy, which pyro_client.py replaces before that is imported."""
    shared_objects.append(value)
    return assign(subcontrol, "URI", f"exec(PYRO_CLIENT, dict(call=CALL_SHARED)) or '{len(shared_objects) - 1}'")


def call_shared(uri: str, method: str, args: list[object], keywords: dict[str, object]) -> object:
    return getattr(shared_objects[int(uri)], method)(*args, **keywords)


def run_subcontrol(session: Session, control_path: str, timeout: float = TIMEOUT_SECONDS) -> str:
    source = read_control(control_path)
    constants: dict[str, object] = {}
    if b"PYRO_CLIENT" in source:
        with open(os.path.join(os.path.dirname(__file__), "pyro_client.py"), encoding="utf-8") as file:
            constants = {"PYRO_CLIENT": file.read(), "CALL_SHARED": call_shared}
    remote = remote_using(session._machine, REMOTE_PYTHON_BINARY)

    def run() -> str:
        result = remote.control(write_control(control_path, source), constants, timeout=timeout)
        return result.stdout + result.stderr

    return as_command(control_path, run)
