"""Calls a module's `run(test, params, env)`."""

from __future__ import annotations

import logging
from types import ModuleType
from typing import Callable, NoReturn, Optional

import labrig

from . import error_context, exceptions, file_operations, offer, params, remote_door, sessions
from .network import Env

MODULES = {
    "aexpect": sessions,
    "aexpect.exceptions": sessions,
    "aexpect.ops_linux": file_operations,
    "aexpect.remote_door": remote_door,
    "avocado.core.exceptions": exceptions,
    "virttest.error_context": error_context,
    "virttest.utils_params": params,
}


class Test(offer.Offered, shown_as="test"):
    def __init__(self, t: labrig.TestContext) -> None:
        self.name = t.name
        self.logdir = self.outputdir = t.output_dir
        self.log = logging.getLogger("avocado.test")

    def fail(self, message: Optional[str] = None) -> NoReturn:
        raise exceptions.TestFail(message or "the test called test.fail")

    def error(self, message: Optional[str] = None) -> NoReturn:
        raise exceptions.TestError(message or "the test called test.error")

    def cancel(self, message: Optional[str] = None) -> NoReturn:
        raise exceptions.TestCancel(message or "the test called test.cancel")


def run_test(
    load: Callable[[], ModuleType], t: labrig.TestContext, suite: str, abort: Callable[[BaseException], None],
) -> None:
    offer.install(MODULES)
    offer.listeners.append(abort)
    logging.getLogger("avocado").setLevel(logging.DEBUG)
    test = Test(t)
    remote_door.DUMP_CONTROL_DIR = test.logdir
    remote_door.SRC_CONTROL_DIR = f"{suite}/controls"
    try:
        error_context.context_aware(load().run)(test, params.Params(t.params.all()), Env(t, suite))
    except exceptions.TestWarn as warning:
        t.warn(str(warning))
    except Exception as error:
        if context := getattr(error, "_context", ""):
            vars(error)["_note"] = f" [context: {context}]"
        raise
