"""The format of remote calls. src/testkit/remote/wire.ts is its twin, and describes it."""

import datetime
import errno
import json
import math
import os
import struct
import traceback

# Loading typing takes long in an emulated machine, and old Pythons lack much of it.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, BinaryIO, Callable, Dict, Iterable, List, Optional, Set

    #: What the other end sent, or what users' code made.
    Value = Any
    Message = Dict[str, Value]

GREETING = b"\0labrig-remote\n"
LENGTHS = struct.Struct(">II")
MAX_EXACT_INTEGER = 2**53 - 1
NUMBER_NAMES = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


def describe_error(error: BaseException) -> "Message":
    """Gives the stack in the form of a JavaScript one, innermost frame first, and the traceback as Python prints it."""
    name = type(error).__name__
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith("<")]
    message = str(error) or (frames[-1].line if frames else "") or ""
    lines = ["    at %s (%s:%d)" % (f.name, f.filename, f.lineno or 0) for f in reversed(frames)]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        lines.insert(0, "    at %s:%d" % (error.filename, error.lineno))
    printed = traceback.format_list(frames) + traceback.format_exception_only(type(error), error)
    fields = [["traceback", "".join(printed)]]  # type: List[List[object]]
    code = errno.errorcode.get(error.errno) if isinstance(error, OSError) else None
    code = code or getattr(error, "code", None)
    if isinstance(code, (str, int)):
        fields.append(["code", code])
    stack = "\n".join(["%s: %s" % (name, message)] + lines)
    return {"$": "error", "name": name, "message": message, "stack": stack, "v": fields}


def pack(head: "Message", value: object, to_reference: "Callable[[object], object]", keeps_objects: bool = False) -> bytes:
    blocks = bytearray()
    ancestors = []  # type: List[int]

    def container(item: "Value") -> object:
        if isinstance(item, (list, tuple)):
            return [encode(one) for one in item]
        if isinstance(item, (set, frozenset)):
            return {"$": "set", "v": [encode(one) for one in item]}
        if not all(isinstance(key, str) for key in item):
            return {"$": "map", "v": [[encode(key), encode(one)] for key, one in item.items()]}
        fields = {key: encode(one) for key, one in item.items()}
        return {"$": "object", "v": list(fields.items())} if "$" in fields else fields

    def encode(item: object) -> object:
        if item is None or isinstance(item, (bool, str)):
            return item
        if isinstance(item, int):
            return int(item) if abs(item) <= MAX_EXACT_INTEGER else {"$": "bigint", "v": str(int(item))}
        if isinstance(item, float):
            return item if math.isfinite(item) else {"$": "number", "v": NUMBER_NAMES[repr(float(item))]}
        if isinstance(item, (bytes, bytearray, memoryview)):
            start = len(blocks)
            blocks.extend(item)
            return {"$": "bytes", "v": [start, len(blocks)], "type": "Buffer"}
        if isinstance(item, datetime.datetime):
            return {"$": "date", "v": round(item.timestamp() * 1000)}
        if isinstance(item, BaseException):
            return describe_error(item)
        if isinstance(item, os.PathLike) and not keeps_objects:
            return encode(os.fspath(item))
        has_named_fields = isinstance(item, tuple) and type(item) is not tuple
        if not isinstance(item, (list, tuple, set, frozenset, dict)) or (keeps_objects and has_named_fields):
            return {"$": "reference", "v": to_reference(item)}
        if id(item) in ancestors:
            return {"$": "cycle", "v": ancestors.index(id(item))}
        ancestors.append(id(item))
        encoded = container(item)
        ancestors.pop()
        return encoded

    text = json.dumps(dict(head, value=encode(value)), separators=(",", ":")).encode()
    return LENGTHS.pack(len(text), len(blocks)) + text + blocks


class TestError(Exception):
    """An error that a function of the test threw."""


def unpack(message: "Message", from_reference: "Callable[[Message], object]") -> "Value":
    ancestors = []  # type: List[object]

    def fill(target: object, add: "Callable[[Value], object]", parts: "Iterable[object]") -> object:
        ancestors.append(target)
        for part in parts:
            add(part)
        ancestors.pop()
        return target

    def key_of(item: object) -> object:
        key = decode(item)
        return tuple(key) if isinstance(key, list) else key

    def mapping(pairs: "Iterable[object]") -> object:
        target = {}  # type: Dict[object, object]
        return fill(target, lambda pair: target.__setitem__(key_of(pair[0]), decode(pair[1])), pairs)

    def collection(items: "Iterable[object]") -> object:
        target = set()  # type: Set[object]
        return fill(target, lambda one: target.add(key_of(one)), items)

    def error(item: "Message") -> Exception:
        made = (AssertionError if item["name"] == "AssertionError" else TestError)(item["message"])
        vars(made)["code"] = dict(item["v"]).get("code")
        return made

    readers = {
        "undefined": lambda item: None,
        "bigint": lambda item: int(item["v"]),
        "number": lambda item: float(item["v"]),
        "reference": lambda item: from_reference(item["v"]),
        "bytes": lambda item: message["block"][slice(*item["v"])],
        "date": lambda item: datetime.datetime.fromtimestamp(item["v"] / 1000, datetime.timezone.utc),
        "regexp": lambda item: item["v"],
        "url": lambda item: item["v"],
        "cycle": lambda item: ancestors[item["v"]],
        "map": lambda item: mapping(item["v"]),
        "object": lambda item: mapping(item["v"]),
        "set": lambda item: collection(item["v"]),
        "error": error,
    }  # type: Dict[str, Callable[[Message], object]]

    def decode(item: object) -> object:
        if isinstance(item, list):
            target = []  # type: List[object]
            return fill(target, lambda one: target.append(decode(one)), item)
        if isinstance(item, dict):
            return readers[item["$"]](item) if "$" in item else mapping(item.items())
        return item

    return decode(message["value"])


def read_message(stream: "BinaryIO") -> "Optional[Message]":
    """Gives None at the end of the stream."""
    lengths = stream.read(LENGTHS.size)
    if len(lengths) < LENGTHS.size:
        return None
    text_bytes, block_bytes = LENGTHS.unpack(lengths)
    message = json.loads(stream.read(text_bytes).decode())  # type: Message
    message["block"] = stream.read(block_bytes)
    return message
