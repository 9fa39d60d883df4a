"""What a test in Python sees of labrig. Its function `test(t)` gets a TestContext."""

from .context import TestContext
from .errors import CommandError, LabError
from .machine import CommandResult, Machine, MachineProcess, Session, TestParams
from .net import Net
from .remote import Remote
from .streams import Stream, Task, TaskContext, TaskResult

__all__ = [
    "CommandError",
    "CommandResult",
    "LabError",
    "Machine",
    "MachineProcess",
    "Net",
    "Remote",
    "Session",
    "Stream",
    "Task",
    "TaskContext",
    "TaskResult",
    "TestContext",
    "TestParams",
]
