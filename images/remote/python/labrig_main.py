"""Serves a test's remote calls. src/testkit/remote/interpreter.ts is the other end."""

import builtins
import functools
import importlib
import io
import itertools
import linecache
import os
import queue
import site
import sys
import threading
import types

import labrig_shared as shared
import labrig_wire as wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable, Dict, List, Optional

    from labrig_wire import Message, Value

# The launcher moves the connection off the standard descriptors, so that nothing the code prints can damage it.
INPUT_FD, OUTPUT_FD = 3, 4
ANSWERS = ("answer", "answer-error", "answer-later", "resolved", "rejected")
OBJECT_OPS = ("object", "get", "apply", "construct")
KEYWORDS = "__labrig_keywords__"

is_parked = os.environ.pop("LABRIG_PARKED", "") == "1"
output = os.fdopen(OUTPUT_FD, "wb")
output_lock = threading.RLock()
exported = {}  # type: Dict[int, object]
waiting = {}  # type: Dict[int, queue.Queue[Message]]
question_ids = itertools.count(1)


def to_reference(value: object) -> "Message":
    known = shared.reference_of(value)
    if known is None:
        exported[id(value)] = value
    return known or {"at": "remote", "id": id(value)}


def from_reference(reference: "Message") -> object:
    if reference["at"] == "test":
        return shared.stand_in(ask, reference)
    return walk(exported[reference["id"]], reference.get("path", []))


def write(data: bytes) -> None:
    with output_lock:
        output.write(data)
        output.flush()


def send(op: str, message_id: "Optional[int]", value: object) -> None:
    write(wire.pack({"op": op, "id": message_id}, value, to_reference))


def ask(op: str, question: "Message") -> "Value":
    question_id = next(question_ids)
    answers = waiting[question_id] = queue.Queue()
    send(op, question_id, question)
    answer = answers.get()
    if answer["op"] == "answer-later":
        answer = answers.get()
    del waiting[question_id]
    value = wire.unpack(answer, from_reference)
    if answer["op"] in ("answer-error", "rejected"):
        raise value if isinstance(value, BaseException) else wire.TestError(value)
    return value


class Forwarded(io.RawIOBase):
    """What code prints travels with its results, so that it is logged before the call returns."""

    def __init__(self, name: str, fd: int) -> None:
        self.name = name
        self.fd = fd

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self.fd

    def write(self, data: "Value") -> int:
        send(self.name, None, bytes(data))
        return len(data)


def text_stream(raw: "Value") -> io.TextIOWrapper:
    return io.TextIOWrapper(raw, encoding="utf-8", errors="backslashreplace", write_through=True)


def walk(target: object, path: "List[str]") -> "Value":
    return functools.reduce(getattr, path, target)


def load(module: str) -> object:
    """A name is imported. A path is loaded with its folder on sys.path, so that it finds its neighbours."""
    importlib.invalidate_caches()
    if "/" not in module and not module.endswith(".py"):
        return importlib.import_module(module)
    path = os.path.abspath(module)
    folder, name = os.path.split(path[:-3] if path.endswith(".py") else path)
    if folder not in sys.path:
        sys.path.append(folder)
    file = next((one for one in (path + ".py", path + "/__init__.py") if os.path.isfile(one)), path)
    for key in (name, file):
        if getattr(sys.modules.get(key), "__file__", None) == file:
            return sys.modules[key]
    util = importlib.import_module("importlib.util")
    key = file if name in sys.modules else name
    loader = importlib.import_module("importlib.machinery").SourceFileLoader(key, file)
    loaded = sys.modules[key] = util.module_from_spec(util.spec_from_file_location(key, file, loader=loader))
    try:
        loader.exec_module(loaded)
    except BaseException:
        del sys.modules[key]
        raise
    return loaded


def invoke(function: "Callable[..., object]", args: "List[Value]") -> object:
    keywords = args.pop()[KEYWORDS] if args and isinstance(args[-1], dict) and KEYWORDS in args[-1] else {}
    result = function(*args, **keywords)
    if isinstance(result, types.CoroutineType):
        return importlib.import_module("asyncio").run(result)
    return result


def hello(_request: "Message") -> "Message":
    if not is_parked:
        return {"isOutdated": False}
    # Every restore of a state starts from the same memory, and a later state may have installed packages.
    if "random" in sys.modules:
        sys.modules["random"].seed()
    site.addsitepackages(None)
    site.addusersitepackages(None)
    candidates = (os.path.join(folder, "python3") for folder in os.get_exec_path())
    on_path = next((one for one in candidates if os.path.exists(one)), sys.executable)
    moved = os.path.dirname(on_path) != os.path.dirname(sys.executable)
    return {"isOutdated": moved or os.path.realpath(on_path) != os.readlink("/proc/self/exe")}


def control(request: "Message") -> object:
    """A script has the process to itself. Its first top-level assignment to a constant is only a default."""
    ast = importlib.import_module("ast")
    file, source, constants = request["file"], request["source"], request["globals"]
    linecache.cache[file] = (len(source), None, source.splitlines(True), file)
    tree = ast.parse(source, file)
    defaults = set(constants)
    for statement in list(tree.body):
        targets = getattr(statement, "targets", [statement.target] if isinstance(statement, ast.AnnAssign) else [])
        name = getattr(targets[0], "id", None) if len(targets) == 1 else None
        if name in defaults:
            defaults.remove(name)
            if not any(getattr(node, "id", None) == name for node in ast.walk(statement.value or statement)):
                tree.body.remove(statement)
    script = sys.modules["__main__"] = types.ModuleType("__main__")
    script.__dict__.update(constants, __file__=file)
    sys.argv = [file]
    sys.stdout = text_stream(io.FileIO(1, "w", closefd=False))
    try:
        exec(compile(tree, file, "exec"), script.__dict__)
    except SystemExit as stop:
        if stop.code:
            raise
    return script.__dict__.get("result")


OPERATIONS = {
    "hello": hello,
    "ping": lambda request: True,
    "call": lambda request: invoke(walk(load(request["module"]), request["path"]), request["args"]),
    "object": lambda request: load(request["module"]),
    "get": lambda request: walk(request["target"], request["path"]),
    "set": lambda request: setattr(walk(request["target"], request["path"][:-1]), request["path"][-1], *request["args"]),
    "apply": lambda request: invoke(walk(request["target"], request["path"]), request["args"]),
    "construct": lambda request: invoke(walk(request["target"], request["path"]), request["args"]),
    "control": control,
}  # type: Dict[str, Callable[[Message], object]]


def answer(message: "Message") -> bytes:
    op = message["op"]
    try:
        request = wire.unpack(message, from_reference)
        builtins.__dict__.update(request.get("globals", {}))
        result = OPERATIONS[op](request)
        return wire.pack({"op": "result", "id": message["id"]}, result, to_reference, op in OBJECT_OPS)
    except BaseException as error:
        if op == "control" and isinstance(error, SystemExit):
            raise
        return wire.pack({"op": "error", "id": message["id"]}, error, to_reference)


def listen(requests: "queue.Queue[Message]", main_is_free: threading.Lock) -> None:
    """Signals and some libraries need the main thread, so it gets each call unless it is busy with another."""
    stream = os.fdopen(INPUT_FD, "rb")
    for message in iter(lambda: wire.read_message(stream), None):
        if message["op"] in ANSWERS:
            waiting[message["id"]].put(message)
        elif main_is_free.acquire(blocking=False):
            requests.put(message)
        else:
            threading.Thread(target=lambda one=message: write(answer(one)), daemon=True).start()
    os._exit(1)


def main() -> None:
    for fd in (INPUT_FD, OUTPUT_FD):
        os.set_inheritable(fd, False)
    sys.stdout, sys.stderr = text_stream(Forwarded("stdout", 1)), text_stream(Forwarded("stderr", 2))
    if is_parked:
        # What is loaded now is loaded once, rather than in every test.
        for name in ("ast", "importlib.util", "socket", "subprocess"):
            importlib.import_module(name)
    requests = queue.Queue()  # type: queue.Queue[Message]
    main_is_free = threading.Lock()
    threading.Thread(target=listen, args=(requests, main_is_free), daemon=True).start()
    write(wire.GREETING)
    while True:
        message = requests.get()
        reply = answer(message)
        main_is_free.release()
        write(reply)
        if message["op"] == "control":
            return


main()
