"""Reaching into a case file's tables by dotted keys, such as species.drug.boundary or interventions.2.times."""

from collections.abc import Iterator
from typing import Any

_LISTS = ("interventions",)  # lists of tables, numbered from 1. A lone table may stand for a list of one.


def _entries(name: str, table: Any) -> dict[str, Any]:
    if name in _LISTS:
        return {str(number): one for number, one in enumerate(_listed(table), start=1)}
    return table if isinstance(table, dict) else {}


def _listed(tables: Any) -> list[Any]:
    return list(tables) if isinstance(tables, list | tuple) else [tables]


def keys_like(pattern: str, data: Any, within: str = "") -> Iterator[str]:
    """The dotted keys in `data` that match a pattern, in which * is any name or number."""
    first, _, rest = pattern.partition(".")
    for name, value in _entries(within, data).items():
        if name == first or (first == "*" and "." not in str(name)):
            yield from (f"{name}.{key}" for key in keys_like(rest, value, f"{within}{name}")) if rest else [name]


def value_of(data: Any, key: str) -> Any:
    table, *parts = key.split(".")
    value = _entries(table, data[table])
    for part in parts:
        value = value[part]
    return value


def with_value(data: Any, key: str, value: Any) -> Any:
    """A copy of the tables with a new value for an existing dotted key."""
    table, _, rest = key.partition(".")
    changed = _replaced(_entries(table, data[table]), rest, value)
    return {**data, table: list(changed.values()) if table in _LISTS else changed}


def _replaced(table: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    name, _, rest = key.partition(".")
    return table | {name: _replaced(table[name], rest, value) if rest else value}
