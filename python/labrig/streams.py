# mypy: disable-error-code=empty-body
"""Work beside the test. src/testkit/types/streams.ts says what each member does."""

from __future__ import annotations

from typing import Callable, Iterator, Literal, Mapping, Optional, Pattern, Sequence, TypedDict, Union

from .functions import describe_function
from .handles import Duration, Handle, Record, Value, convert
from .machine import Command

TestStatus = Literal["PASS", "FAIL", "ERROR", "SKIP", "CANCEL", "WARN", "INTERRUPTED"]
Params = Mapping[str, Union[str, float, bool]]
Selector = Union[str, int, Pattern[str]]


class TaskContext(TypedDict):
    """What a function gets when it runs on a stream."""

    stream: str
    params: dict[str, str]
    barrier: Callable[..., list[Value]]


class NestedTest(Record):
    kind: Literal["test"]
    name: str
    params: dict[str, str]


Work = Union[Command, Callable[[TaskContext], object], NestedTest]


class TaskResult(Record):
    status: TestStatus
    reason: Optional[str]
    success: bool
    stream: str
    stdout: str
    stderr: str
    whiteboard: str
    exit_status: Optional[int]
    value: Value
    started_at: float
    duration_ms: float

    @property
    def parts(self) -> list[TaskResult]:
        """The result of one stream is its own only part."""
        return [TaskResult(part) for part in self._fields.get("parts", [self._fields])]


class Task(Handle):
    name: str
    stream: str
    status: Union[TestStatus, Literal["RUNNING"]]
    done: bool
    stdout: str
    stderr: str
    parts: list[Task]

    def wait(self) -> TaskResult: ...
    def stop(self) -> TaskResult: ...


class Stream(Handle):
    """One place where work runs, or a selection of them. A function runs in the Python of that place."""

    name: str
    names: list[str]
    size: int
    success: bool

    def run(
        self, work: Work, *, name: Optional[str] = None, params: Optional[Params] = None,
        timeout: Optional[Duration] = None, may_fail: bool = False, must_fail: bool = False, synchronized: bool = False,
    ) -> TaskResult: ...

    def start(
        self, work: Work, *, name: Optional[str] = None, params: Optional[Params] = None,
        timeout: Optional[Duration] = None, may_fail: bool = False, must_fail: bool = False, synchronized: bool = False,
    ) -> Task: ...

    def wait(self, *, ignore_errors: bool = False) -> list[TaskResult]: ...

    def __iter__(self) -> Iterator[Stream]:
        return (convert(Stream, one) for one in self._ask("items"))

    def _invoke(self, member: str, args: list[object]) -> Value:
        work = [dict(describe_function(one), kind="python") if callable(one) else one for one in args]
        return super()._invoke(member, work)


class Streams(Stream):
    def get(self, name_or_index: Union[str, int]) -> Stream: ...
    def select(self, which: Union[Selector, Sequence[Selector]], end: Optional[int] = None) -> Stream: ...
    def add(self, name: str, declaration: Union[str, Mapping[str, object]]) -> Stream: ...
    def resolve(self, name: str, params: Optional[Params] = None) -> NestedTest: ...
