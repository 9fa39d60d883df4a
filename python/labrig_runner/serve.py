"""The life of a test's Python process."""

from __future__ import annotations

import logging
import signal
import sys
import threading
from types import CoroutineType, GeneratorType

from labrig.context import TestContext
from labrig.handles import Reference

from . import modules
from .connection import Connection
from .failures import describe

CONNECTION_FD = 3


class TestLog(logging.Handler):
    def __init__(self, t: TestContext) -> None:
        super().__init__()
        self._t = t

    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        try:
            self._t.log(level + self.format(record))
        except Exception:
            self.handleError(record)


def run_native(file: str, t: TestContext) -> None:
    test = getattr(modules.load(file), "test", None)
    if not callable(test):
        raise TypeError(f"{file} must define its test: `def test(t):`, or avocado-i2n's `def run(test, params, env):`")
    result = test(t)
    if isinstance(result, CoroutineType):
        import asyncio

        asyncio.run(result)
    elif isinstance(result, GeneratorType) or hasattr(result, "__anext__"):
        raise TypeError(f"the test in {file} has a `yield`, so none of it would run")


def serve() -> None:
    connection = Connection(CONNECTION_FD)

    def abort(error: BaseException) -> None:
        connection.ask("abort", describe(error))

    def on_thread_error(thrown: threading.ExceptHookArgs) -> None:
        if thrown.exc_value is not None and not isinstance(thrown.exc_value, SystemExit):
            # An interruption is no news to the other side, which may be gone.
            if getattr(thrown.exc_value, "verdict", None) != "INTERRUPTED":
                abort(thrown.exc_value)

    def run(file: str, lab_dir: str, context: Reference) -> None:
        t = TestContext(context)
        logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[TestLog(t)])
        is_i2n = modules.is_i2n_test(modules.parse(file))
        # After the standard library, so that a test called http.py or select.py does not hide a part of it.
        standard = [one for one in sys.path if "-packages" not in one]
        sys.path[:] = dict.fromkeys([*standard, *modules.search_path(file, lab_dir, is_i2n), *sys.path])
        if not is_i2n:
            sys.dont_write_bytecode = True
            return run_native(file, t)
        from labrig_i2n.run import run_test

        sys.dont_write_bytecode = True
        run_test(lambda: modules.load(file), t, modules.suite_of(file), abort)

    signal.signal(signal.SIGINT, lambda _number, _frame: connection.interrupt())
    threading.excepthook = on_thread_error
    connection.serve(run)
