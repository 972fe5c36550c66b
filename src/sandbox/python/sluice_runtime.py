"""Runs one script, and turns the host's messages into steps of its event loop."""

import asyncio
import builtins
import hashlib
import inspect
import io
import itertools
import json
import os
import random
import signal
import sys
import traceback
import types

import sluice_helpers
import sluice_loop
from sluice_calls import Calls, Operation, Placeholder, Planned, SluiceError, decode, encode
from sluice_script import FILE, compile_script, names_in

# Imported here, these are in the snapshot, and cost a script nothing.
for _name in "csv functools math re statistics string textwrap typing urllib.parse uuid".split():
    __import__(_name)


class Log(io.TextIOBase):
    def __init__(self, send):
        self.send, self.held = send, ""

    def write(self, text):
        self.held += text
        if text.endswith("\n"):
            self.held = self.held[:-1]
            self.send("log", self.held)
            self.held = ""
        return len(text)


def seed_randomness(seed):
    draws = itertools.count()
    random.seed(seed)
    os.urandom = random._urandom = lambda size: hashlib.shake_256(f"{seed}:{next(draws)}".encode()).digest(size)


def describe_error(error):
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    stack = traceback.walk_tb(error.__traceback__)
    frames = [(frame.f_code.co_name, line) for frame, line in stack if frame.f_code.co_filename == FILE]
    line = frames[-1][1] if frames else None
    if isinstance(error, SluiceError):
        return {**vars(error), "line": error.line or line}
    trail = [f"\n  line {line}, in {name}" for name, line in frames[-8:]] if len(frames) > 1 else []
    hint = ". Scripts have the standard library only" if isinstance(error, ModuleNotFoundError) else ""
    message = str(error).split("\n")[0] if hint else str(error)
    return {"name": type(error).__name__, "message": message + hint + "".join(trail), "line": line}


async def settled(value):
    """The value with the awaitables in it awaited."""
    if isinstance(value, (Planned, Placeholder)):
        return value
    if inspect.isawaitable(value):
        return await settled(await value)
    if isinstance(value, dict):
        return {key: await settled(item) for key, item in value.items()}
    return [await settled(item) for item in value] if isinstance(value, (list, tuple)) else value


def parsers(parse):
    """The parsers of the other engines, under both spellings of their names."""

    def parser(name):
        def call(given, more=None, **options):
            answer = json.loads(parse(name, encode([given, options or more])))
            if isinstance(answer, str):
                raise ValueError(answer)
            for note in answer[1]:
                print(note)
            return answer[0]

        return call

    names = {"parse_csv": "parseCsv", "to_csv": "toCsv", "parse_yaml": "parseYaml", "parse_xml": "parseXml"}
    return {spelling: parser(name) for snake, name in names.items() for spelling in (snake, name)}


class Runtime:
    def __init__(self, send, parse):
        self.send = send
        self.loop = sluice_loop.install(send)
        self.calls = Calls(send)
        self.reported = []
        invoke = self.calls.invoke
        self.globals = {
            **{name: getattr(sluice_helpers, name) for name in sluice_helpers.__all__},
            **parsers(parse),
            "__name__": "__main__",
            "__sleep__": asyncio.sleep,
            "asyncio": asyncio,
            "json": json,
            "SluiceError": SluiceError,
            "sleep": lambda ms: asyncio.sleep(ms / 1000),
            "search": Operation(self.calls, "sluice.search"),
            "describe": lambda name: invoke("sluice.describe", {"name": name, "language": "python"}),
            "paginate": lambda path, args=None, **options: invoke(
                "sluice.paginate", {**options, "path": str(path), "args": args or {}}
            ),
        }

    def analyse(self, source):
        try:
            free, uses = names_in(compile_script(source)[1])
        except SyntaxError as error:
            return {"error": f"{type(error).__name__}: {error.msg}", "line": error.lineno}
        except (RecursionError, MemoryError, ValueError) as error:
            return {"error": f"The script cannot be parsed: {error}", "line": None}
        unknown = [use for use in uses if use["root"] not in self.globals and not hasattr(builtins, use["root"])]
        return {"free": free, "uses": unknown}

    def prepare(self, source):
        self.send("answer", encode(self.analyse(source)))

    def start(self, source, setup):
        seed_randomness(setup["seed"])
        sys.stdout = sys.stderr = Log(self.send)
        self.globals.update({name: Operation(self.calls, name) for name in setup["sources"]})
        self.globals["input"] = decode(setup["input"] or "{}")
        self.task = self.loop.create_task(self.run(source))

    async def run(self, source):
        try:
            value = await types.FunctionType(compile_script(source)[0], self.globals)()
            lost = []
            try:
                text = "" if value is None else encode(value, lost=lost.append)
            except TypeError:
                text = encode(await settled(value), lost=lost.append)
            if lost:
                self.send("warn", f"The value holds {lost[0]}, which JSON gives as null.")
            ending = "value", text
        except BaseException as error:
            left = isinstance(error, SystemExit) and not error.code
            ending = ("value", "") if left else ("error", encode(describe_error(error)))
        if isinstance(sys.stdout, Log) and sys.stdout.held:
            print()
        self.send("end", *ending)

    def report_unhandled(self):
        errors = self.loop.unhandled()
        if errors != self.reported:
            self.reported = errors
            self.send("unhandled", len(errors), [encode(describe_error(error)) for error in errors[:5]])

    def deliver(self, delivery):
        if delivery["kind"] == "timer":
            self.loop.fire(delivery["id"])
        else:
            self.calls.settle(delivery["id"], delivery["kind"], delivery["json"])


def rehearse():
    """Has the engine compile the paths that every script takes, while nobody waits."""
    handle = connect(lambda *_message: None)
    script = "rows = await a.b(c=1)\nreturn [row['d'] for row in rows]"
    handle(encode(["prepare", script]))
    handle(encode(["start", script, {"seed": "0", "sources": ["a"], "input": ""}]))
    handle(encode(["deliver", {"id": 1, "kind": "value", "json": '[{"d": 1}]'}]))


def report_lines(send):
    """The host stops a script at its limits from outside, so it is told now and then where the script is."""

    def report(_number, frame):
        while frame and frame.f_code.co_filename != FILE:
            frame = frame.f_back
        if frame:
            send("line", frame.f_lineno)

    signal.signal(signal.SIGINT, report)


def connect(send, parse=None):
    runtime = Runtime(send, parse)
    loads = json.loads

    def handle(message):
        kind, *details = loads(message)
        getattr(runtime, kind)(*details)
        runtime.loop.drain()
        runtime.report_unhandled()

    return handle
