"""Type hints as JSON Schema, and values to and from their JSON form."""

import base64
import collections.abc as abc
import dataclasses
import datetime
import decimal
import enum
import inspect
import math
import pathlib
import sys
import types
import typing
import uuid

UNIONS = (typing.Union, getattr(types, "UnionType", typing.Union))
SCALARS = {bool: "boolean", int: "integer", float: "number", str: "string", type(None): "null"}
DATES = {datetime.datetime: "date-time", datetime.date: "date", datetime.time: "time"}
TEXTS = (decimal.Decimal, uuid.UUID, pathlib.PurePath)


def hints_of(owner):
    """Each hint is resolved alone, so that one whose import is only for type checkers does not lose the rest."""
    owner = inspect.unwrap(owner)
    hints = {}
    for holder in reversed(getattr(owner, "__mro__", [owner])):
        names = getattr(sys.modules.get(holder.__module__), "__dict__", {})
        for key, hint in getattr(holder, "__annotations__", {}).items():
            try:
                hints.update(typing.get_type_hints(types.SimpleNamespace(__annotations__={key: hint}), names))
            except Exception:
                pass
    return hints


def is_a(hint, kinds):
    return isinstance(hint, type) and issubclass(hint, kinds)


def members_of(hint):
    """For a dataclass, TypedDict or Pydantic model: its hints, and the names that are required."""
    if is_a(hint, dict) and hasattr(hint, "__required_keys__"):
        return hints_of(hint), hint.__required_keys__
    if is_a(hint, object) and hasattr(hint, "model_fields"):
        fields = {field.alias or key: field for key, field in hint.model_fields.items()}
        return {key: f.annotation for key, f in fields.items()}, [key for key, f in fields.items() if f.is_required()]
    if is_a(hint, object) and dataclasses.is_dataclass(hint):
        hints, fields = hints_of(hint), dataclasses.fields(hint)
        required = [f.name for f in fields if f.init and f.default is f.default_factory is dataclasses.MISSING]
        return {f.name: hints.get(f.name) for f in fields}, required
    return None


def schema_of(hint, parents=()):
    if hint in parents:
        return {}
    origin, args = typing.get_origin(hint) or hint, typing.get_args(hint)
    inner = lambda item: schema_of(item, (*parents, hint))
    members = members_of(origin)
    if members:
        properties = {key: inner(item) for key, item in members[0].items()}
        return {"type": "object", "properties": properties, "required": sorted(members[1])}
    if origin in UNIONS:
        return {"anyOf": [inner(item) for item in args]}
    if origin is typing.Literal or is_a(origin, enum.Enum):
        return {"enum": to_json(list(args or origin))}
    if not isinstance(origin, type):
        return {}
    if origin in SCALARS:
        return {"type": SCALARS[origin]}
    if origin in DATES or origin in (bytes, bytearray):
        return {"type": "string", "format": DATES.get(origin, "binary")}
    if is_a(origin, TEXTS):
        return {"type": ["string", "number"] if origin is decimal.Decimal else "string"}
    if is_a(origin, abc.Mapping):
        return {"type": "object", "additionalProperties": inner(args[-1]) if args else True}
    if origin is tuple and args and args[-1] is not ...:
        return {"type": "array", "prefixItems": [inner(a) for a in args], "minItems": len(args), "maxItems": len(args)}
    if origin in (list, tuple, set, frozenset) or (args and is_a(origin, (abc.Iterable, abc.AsyncIterable))):
        return {"type": "array", "items": inner(args[0]) if args else {}}
    return {}


def from_json(value, hint=None):
    """The value that a hint asks for. The gateway has already checked it against the hint's schema."""
    origin, args = typing.get_origin(hint) or hint, typing.get_args(hint)
    if isinstance(value, dict) and list(value) == ["$bytes"]:
        return base64.b64decode(value["$bytes"])
    if origin in UNIONS and value is not None and type(value) not in args:
        for option in args:
            try:
                converted = from_json(value, option)
            except (TypeError, ValueError, ArithmeticError):
                continue
            if type(converted) is not type(value) or typing.get_origin(option) is type(value):
                return converted
    if isinstance(value, dict):
        members = members_of(origin)
        if members and hasattr(origin, "model_validate"):
            return origin.model_validate(from_json(value))
        if members:
            return origin(**{key: from_json(item, members[0].get(key)) for key, item in value.items()})
        keys, items = args if is_a(origin, abc.Mapping) and len(args) == 2 else (None, None)
        return {int(key) if keys is int else key: from_json(item, items) for key, item in value.items()}
    if isinstance(value, list):
        fixed = origin is tuple and len(args) == len(value) and ... not in args
        items = [from_json(item, args[at if fixed else 0] if args else None) for at, item in enumerate(value)]
        return origin(items) if origin in (tuple, set, frozenset) else items
    if value is None or not isinstance(origin, type):
        return value
    if origin in DATES:
        return origin.fromisoformat(str(value).replace("Z", "+00:00"))
    if origin is bytes and isinstance(value, str):
        return value.encode()
    if is_a(origin, enum.Enum) or (origin is float and type(value) is int):
        return origin(value)
    return origin(str(value)) if is_a(origin, TEXTS) else value


def to_json(value):
    if isinstance(value, enum.Enum):
        return to_json(value.value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, (bytes, bytearray)):
        return {"$bytes": base64.b64encode(value).decode()}
    if isinstance(value, tuple(DATES)):
        return value.isoformat()
    if dataclasses.is_dataclass(value):
        return {field.name: to_json(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, abc.Mapping):
        return {str(to_json(key)): to_json(item) for key, item in value.items()}
    # Named tuples, Pydantic, NumPy and pandas.
    for method in ("_asdict", "model_dump", "tolist", "to_dict"):
        if hasattr(value, method):
            return to_json(getattr(value, method)())
    return [to_json(item) for item in value] if isinstance(value, abc.Iterable) else str(value)
