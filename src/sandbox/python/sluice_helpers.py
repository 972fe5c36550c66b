"""The helpers that every script has, as in JavaScript."""

import builtins
import collections

from sluice_calls import encode

__all__ = ["pick", "first", "sum", "count", "table"]


def _read(row, field):
    if isinstance(row, dict) and field in row:
        return row[field]
    for key in field.split("."):
        if isinstance(row, list) and key.isdigit():
            row = row[int(key)] if int(key) < len(row) else None
        else:
            row = row.get(key) if isinstance(row, dict) else None
    return row


def _values(helper, rows, field):
    """A field that no row has is a mistake, and would otherwise give a quiet zero."""
    rows = list(rows)
    if field is None:
        return rows
    values = [_read(row, field) for row in rows]
    if rows and all(value is None for value in values) and not any(field in row for row in rows):
        raise KeyError(f"{helper}: no row has the field {field}. The first has: {', '.join(map(str, rows[0]))}.")
    return values


def _show(value):
    return value if isinstance(value, str) else encode(value)


def _cell(value):
    return "" if value is None else " ".join(_show(value).replace("|", "\\|").split())


def pick(rows, fields, *more):
    wanted = [*([fields] if isinstance(fields, str) else fields), *more]
    if isinstance(rows, dict):
        return {field: _read(rows, field) for field in wanted}
    return [{field: _read(row, field) for field in wanted} for row in rows]


def first(rows, n=5):
    return list(rows)[:n]


def sum(rows, start=0):
    """Python's own, unless it is given a field."""
    if not isinstance(start, str):
        return builtins.sum(rows, start)
    return builtins.sum(float(value) if isinstance(value, str) else value or 0 for value in _values("sum", rows, start))


def count(rows, field=None):
    return dict(collections.Counter(map(_show, _values("count", rows, field))))


def table(rows, max=10):
    rows = list(rows)
    shown = [row if isinstance(row, dict) else {"value": row} for row in rows[:max]]
    columns = list(dict.fromkeys(key for row in shown for key in row))
    if not columns:
        return "(no rows)"
    grid = [columns, ["---"] * len(columns), *([row.get(column) for column in columns] for row in shown)]
    rest = f"\n\n{len(rows) - len(shown)} more rows" if len(rows) > len(shown) else ""
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in grid) + rest
