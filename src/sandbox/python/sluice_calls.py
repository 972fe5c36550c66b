"""The way from a script to its sources, and values in the gateway's JSON form."""

import base64
import dataclasses
import datetime
import decimal
import enum
import inspect
import json
import re
import sys
from collections.abc import Iterable, Mapping

from sluice_loop import Future
from sluice_script import FILE

UNSENDABLE = (
    "An argument is {}, which JSON cannot hold. Check how it was computed."
    " To send no value, leave it out or pass None. Nothing was sent."
)

# Their objects stand for a text, which str() gives.
MODULES_OF_TEXTS = {"uuid", "pathlib", "ipaddress", "zoneinfo"}


class SluiceError(Exception):
    """A failed call."""

    def __init__(self, message, code=None, path=None, data=None, line=None):
        super().__init__(message)
        self.message, self.code, self.path, self.data, self.line = message, code, path, data, line


class Call(Future):
    """A call under way. Using it as its result is a mistake that gets its own message."""

    def missing_await(self, *_args):
        raise TypeError(f"Missing await: {self.path}(…) on line {self.line} returns an awaitable.")

    __getitem__ = __iter__ = __len__ = get = items = keys = values = missing_await

    def __bool__(self):
        return True


class Planned:
    """Stands for the result of a call that a dry run did not make. Any use of it ends the dry run."""

    def __init__(self, end):
        self._end = end

    def _needed(self, *_args):
        self._end()
        raise SluiceError("The call was only planned, so it has no result.")

    __getitem__ = __getattr__ = __iter__ = __len__ = __contains__ = _needed


class Placeholder:
    """A result that is not known yet. It can be indexed, made into text and passed on; other uses end the script."""

    def __init__(self, stem, end):
        self.stem, self._end = stem, end

    def _needed(self, *_args):
        self._end()
        raise SluiceError("This result is not known yet.")

    def __getitem__(self, key):
        if not isinstance(key, (str, int)) or str(key).startswith("-") or len(self.stem) > 2000:
            self._needed()
        return Placeholder(f"{self.stem}x{str(key).encode('utf-16-be').hex()}", self._end)

    def get(self, key, _default=None):
        return self[key]

    def __repr__(self):
        return f"{self.stem}t"

    def __add__(self, other):
        return str(self) + other if isinstance(other, str) else self._needed()

    def __radd__(self, other):
        return other + str(self) if isinstance(other, str) else self._needed()

    __getattr__ = __iter__ = __len__ = __contains__ = __bool__ = __eq__ = __lt__ = __gt__ = __le__ = __ge__ = _needed
    __hash__ = object.__hash__


def _with_placeholders(value, end):
    if isinstance(value, dict):
        return {key: _with_placeholders(item, end) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_placeholders(item, end) for item in value]
    return Placeholder(value[:-1], end) if isinstance(value, str) and re.fullmatch(r"sluiceref\w+z", value) else value


def _plain(value):
    if isinstance(value, Placeholder):
        return f"{value.stem}z"
    if isinstance(value, Planned):
        return "(planned)"
    if isinstance(value, Call):
        value.missing_await()
    if inspect.isawaitable(value):
        raise TypeError("Missing await: a value is still an awaitable.")
    if isinstance(value, (bytes, bytearray, memoryview)):
        return {"$bytes": base64.b64encode(value).decode()}
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    if isinstance(value, decimal.Decimal):
        return float(value)
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, BaseException):
        return {"name": type(value).__name__, "message": str(value), **vars(value)}
    if dataclasses.is_dataclass(value):
        return dataclasses.asdict(value)
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, Iterable) else str(value)


def _loss_in(value, plain):
    """Why a value would not arrive as it was given, when it is sent as `plain`."""
    if isinstance(value, decimal.Decimal):
        if not value.is_finite() or decimal.Decimal(repr(plain)) == value:
            return None
        return (
            f"The Decimal {str(value)[:60]} would be sent as {plain!r}."
            " Pass str(value) to keep its digits, or round it yourself. Nothing was sent."
        )
    kind = type(value)
    if not isinstance(plain, str) or isinstance(value, (Placeholder, Operation, datetime.date, datetime.time, enum.Enum)) or kind.__module__.split(".")[0] in MODULES_OF_TEXTS:
        return None
    what = "a function" if inspect.isroutine(value) else f"a {kind.__name__} object"
    return (
        f"An argument is {what}, which JSON cannot hold. Pass a dict such as vars(value),"
        " a dataclass, a number or str(value). Nothing was sent."
    )


def encode(value, default=_plain, lost=lambda _name: None):
    """`lost` hears of each NaN and infinity, which become null."""
    text = json.dumps(value, default=default, separators=(",", ":"), ensure_ascii=False)
    if "NaN" in text or "Infinity" in text:
        return json.dumps(json.loads(text, parse_constant=lost), separators=(",", ":"), ensure_ascii=False)
    return text


def _revive(item):
    marked = len(item) == 1 and isinstance(item.get("$bytes"), str)
    return base64.b64decode(item["$bytes"]) if marked else item


def decode(text):
    return json.loads(text, object_hook=_revive if '"$bytes"' in text else None) if text else None


def _script_line():
    frame = sys._getframe()
    while frame and frame.f_code.co_filename != FILE:
        frame = frame.f_back
    return frame.f_lineno if frame else 0


class Calls:
    def __init__(self, send):
        self.send = send
        self.pending = {}
        self.count = 0

    def invoke(self, path, args, raw=False):
        problems = [] if raw is None or isinstance(raw, bool) else ["_raw is True or False. Nothing was sent."]

        def sendable(value):
            plain = value._needed() if isinstance(value, Planned) else _plain(value)
            problems.append(_loss_in(value, plain))
            return plain

        # A call that is refused keeps its number and its JSON, so that a journal that holds it still replays.
        text = encode(args, sendable, lambda name: problems.append(UNSENDABLE.format(name)))
        problem = next(filter(None, problems), "")
        call = Call()
        call.path, call.line = path, _script_line()
        self.count += 1
        self.pending[self.count] = call
        self.send("call", self.count, path, text, raw is True, call.line, problem)
        return call

    def settle(self, number, kind, text):
        call = self.pending.pop(number, None)
        if call is None or call.done():
            return
        if kind == "value":
            call.set_result(decode(text))
        elif kind == "planned" and text:
            call.set_result(
                _with_placeholders(decode(text), lambda: self.send("end", "planned", encode({"line": _script_line()})))
            )
        elif kind == "planned":
            place = encode({"path": call.path, "line": call.line})
            call.set_result(Planned(lambda: self.send("end", "planned", place)))
        else:
            call.set_exception(SluiceError(**{**decode(text), "line": call.line}))
            call.get_loop().note(call)


class Operation:
    """A source, or a name below one: any attribute of it is a longer name, and calling it makes the call."""

    def __init__(self, calls, path):
        self.__calls, self.__path = calls, path

    def __getattr__(self, key):
        if key.startswith("__"):
            raise AttributeError(key)
        return self[key]

    def __getitem__(self, key):
        if not isinstance(key, str):
            raise TypeError(f"{self} is not a value. Call one of its operations, or find them with search.")
        return Operation(self.__calls, f"{self}.{key}")

    def __repr__(self):
        return self.__path

    def __call__(self, given=None, /, *more, _raw=False, **named):
        if more or (named and not isinstance(given, (dict, type(None)))):
            raise TypeError(f"{self} takes keyword arguments, or one dict of them.")
        return self.__calls.invoke(self.__path, {**(given or {}), **named} if named else given, _raw)
