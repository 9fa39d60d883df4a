"""Calls in both directions between this process and src/testkit/python/bridge.ts."""

from __future__ import annotations

import itertools
import os
import re
import threading
from collections import deque
from typing import Callable, Optional

import labrig_shared
import labrig_wire
from labrig.errors import Verdict
from labrig.handles import Handle, Record, Reference, Value
from labrig.remote import RemoteObject

from .failures import describe, exception_for

Message = dict[str, Value]


class Inbox(deque[Message]):
    """The callbacks that have come for one thread."""

    #: Whether the thread is here, rather than in the test's code.
    is_waiting = False
    open_requests = 0


class Connection:
    """
    There is no thread that only reads, since handing each answer over would cost more than the call. One of the threads
    that wait reads for all. A callback runs on the thread that passed the function, if that one is waiting.
    """

    def __init__(self, fd: int) -> None:
        os.set_inheritable(fd, False)
        self._input = os.fdopen(fd, "rb", closefd=False)
        self._output = os.fdopen(fd, "wb", closefd=False)
        self._pid = os.getpid()
        self._writing = threading.Lock()
        self._turn = threading.Condition()
        self._is_reading = False
        self._ids = itertools.count(1)
        self._answers: dict[int, Message] = {}
        self._functions: list[tuple[Callable[..., object], Inbox]] = []
        self._local = threading.local()
        self._main = self._inbox()
        self._interruption: Optional[Verdict] = None

    def serve(self, entry: Callable[..., object]) -> None:
        """Runs callbacks until the other side hangs up. `entry` is the function with the id 0."""
        self._functions.append((entry, self._main))
        self._main.is_waiting = True
        try:
            self._wait(self._main, 0)
        except Verdict:
            pass

    def ask(self, op: str, *details: object) -> Value:
        if os.getpid() != self._pid:
            raise RuntimeError("a child process cannot use the test's context: use a thread")
        inbox, message_id = self._inbox(), next(self._ids)
        request = self._pack(op, message_id, details)
        inbox.is_waiting = True
        inbox.open_requests += 1
        try:
            self._write(request)
            answer = self._wait(inbox, message_id)
        finally:
            self._leave(inbox)
        if inbox is self._main and self._interruption is not None:
            interruption, self._interruption = self._interruption, None
            raise interruption
        value = labrig_wire.unpack(answer, self._from_reference)
        if answer["op"] == "error":
            raise exception_for(value)
        return value

    def interrupt(self) -> None:
        """For a signal handler. A call in progress ends first, so that no message is left half read."""
        interruption = Verdict("INTERRUPTED", "the test was interrupted")
        if not self._main.is_waiting:
            raise interruption
        if self._main.open_requests > 0:
            self._interruption = interruption

    def _inbox(self) -> Inbox:
        if not hasattr(self._local, "inbox"):
            self._local.inbox = Inbox()
        inbox: Inbox = self._local.inbox
        return inbox

    def _wait(self, inbox: Inbox, message_id: int) -> Message:
        while (message := self._next(inbox, message_id))["op"] == "call":
            self._call_back(message, inbox)
        return message

    def _next(self, inbox: Inbox, message_id: int) -> Message:
        while True:
            with self._turn:
                while self._is_reading and not inbox and message_id not in self._answers:
                    self._turn.wait()
                if message_id in self._answers:
                    return self._answers.pop(message_id)
                if inbox:
                    return inbox.popleft()
                self._is_reading = True
            message = labrig_wire.read_message(self._input)
            with self._turn:
                self._is_reading = False
                self._turn.notify_all()
                if message is None:
                    raise Verdict("INTERRUPTED", "the test has ended")
                self._deliver(message)

    def _deliver(self, message: Message) -> None:
        if message["op"] != "call":
            self._answers[message["id"]] = message
        elif (owner := self._functions[message["value"][0]][1]).is_waiting:
            owner.append(message)
        else:
            threading.Thread(target=self._call_back, args=(message, Inbox()), daemon=True).start()

    def _leave(self, inbox: Inbox) -> None:
        with self._turn:
            inbox.open_requests -= 1
            inbox.is_waiting = False
            while inbox:
                self._deliver(inbox.popleft())

    def _call_back(self, message: Message, inbox: Inbox) -> None:
        index, args = labrig_wire.unpack(message, self._from_reference)
        try:
            try:
                inbox.is_waiting = False
                reply = self._pack("result", message["id"], self._functions[index][0](*args))
            finally:
                inbox.is_waiting = True
        except BaseException as error:
            reply = self._pack("error", message["id"], describe(error))
        if os.getpid() != self._pid:
            os._exit(0)
        self._write(reply)

    def _pack(self, op: str, message_id: int, value: object) -> bytes:
        return labrig_wire.pack({"op": op, "id": message_id}, value, self._to_reference)

    def _write(self, data: bytes) -> None:
        with self._writing:
            self._output.write(data)
            self._output.flush()

    def _to_reference(self, value: object) -> dict[str, object]:
        if isinstance(value, (Handle, RemoteObject)):
            return {"kind": "handle", "id": value._reference.id}
        if isinstance(value, Record):
            return {"kind": "data", "data": value._fields}
        if isinstance(value, re.Pattern):
            return {"kind": "pattern", "source": value.pattern, "flags": value.flags}
        if shared := labrig_shared.reference_of(value):
            return shared
        if callable(value):
            with self._turn:
                self._functions.append((value, self._inbox()))
                return {"kind": "callback", "id": len(self._functions) - 1}
        raise TypeError(f"{value!r} cannot be passed to labrig: it takes plain data and functions")

    def _from_reference(self, reference: dict[str, Value]) -> object:
        kind = reference["kind"]
        if kind == "handle":
            return Reference(self, reference["id"])
        if kind == "proxy":
            return RemoteObject(Reference(self, reference["id"]))
        if kind == "callback":
            return self._functions[reference["id"]][0]
        return labrig_shared.stand_in(lambda op, question: self.ask("shared", op, question), reference)
