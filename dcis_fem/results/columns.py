"""Tables as plain columns, and the names that a result's tables go by."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

type Columns = Mapping[str, Any]
"""Arrays or lists of one length, by name."""
type Summary = dict[str, Any]
"""The content of a summary.json."""

LAW_ROWS = 201


def numbered(stem: str, index: int) -> str:
    """The name of one of a series, by its index from 0: trace, trace-2, trace-3, ..."""
    return f"{stem}-{index + 1}" if index else stem


def function_table(name: str) -> str:
    """What the table and the picture of one of a case's functions are called."""
    return f"function-{name}"


def all_numbered(stem: str, tables: Mapping[str, Columns]) -> list[Columns]:
    """All the tables with this stem, such as fit, fit-2 and fit-3, in that order."""
    return [tables[name] for index in range(len(tables)) if (name := numbered(stem, index)) in tables]


def columns_of(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """Turn rows into columns. Where a row lacks a key that another has, its cell is None."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}
