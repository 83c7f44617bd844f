"""Changing a case file's keys from outside, as `--set model.mu=0.5` does."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from dcis_fem.errors import InputError

_NUMBERED: dict[tuple[str, ...], tuple[str, str]] = {
    ("data",): ("[[data]] table(s)", "data.1.noise"),
    ("interventions",): ("[[interventions]] table(s)", "interventions.1.times"),
    ("geometry", "lumens"): ("lumen(s) with a centre and a radius", "geometry.lumens.1.radius"),
    ("geometry", "patches"): ("patch(es) with a centre and a radius", "geometry.patches.1.radius"),
}
"""The lists of tables that an override can reach into, each with its name in a message and an example."""
_OWN_PARTS = {"lumens", "holes"}


def overridden(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a case file's tables, with some keys set or removed."""
    data = deepcopy(dict(tables))
    for key, value in overrides.items():
        _override(data, key, value)
    return data


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    *tables, name = path = key.split(".")
    for numbered in _NUMBERED:
        if tuple(tables[: len(numbered)]) == numbered:
            data, tables = _numbered_table(data, numbered, tables[len(numbered) :], key)
    for table in tables:
        if not isinstance(data.get(table), dict):
            # A constant keeps its value when given an sd or bounds; so does a boundary when a lumen gets its own.
            keeps = path[0] == "parameters" != table or (table.endswith("boundary") and not _OWN_PARTS.isdisjoint(path))
            data[table] = {"value": data[table]} if keeps and table in data else {}
        data = data[table]
    if value is None:
        data.pop(name, None)
    else:
        data[name] = value.tolist() if hasattr(value, "tolist") else deepcopy(value)


def _numbered_table(
    data: dict[str, Any], path: tuple[str, ...], below: list[str], key: str
) -> tuple[dict[str, Any], list[str]]:
    """The numbered table that a key such as data.2.noise names, and the table names below it.

    If the list has only one table, the key needs no number.
    """
    for name in path[:-1]:
        data = data[name] if isinstance(data.get(name), dict) else {}
    tables = data.setdefault(path[-1], [{}] if len(path) == 1 else [])
    tables = tables if isinstance(tables, list) else [tables]
    numbered = bool(below) and below[0].isdecimal()
    number = int(below[0][:9]) if numbered else int(len(tables) == 1)
    if not (1 <= number <= len(tables) and isinstance(tables[number - 1], dict)):
        kind, example = _NUMBERED[path]
        count = sum(isinstance(table, dict) for table in tables)
        raise InputError(f"{key}: the case has {count} {kind}; name one from 1 on, as in {example}")
    return tables[number - 1], below[numbered:]


def parse_value(text: str) -> Any:
    """Parse a value from the command line as TOML, or else as text. An empty one gives None, which removes the key."""
    try:
        return tomllib.loads(f"value = {text}")["value"] if text.strip() else None
    except (ValueError, RecursionError):
        return text.strip()


def parse_setting(text: str) -> tuple[str, str]:
    """The two sides of table.key=value."""
    key, equals, value = text.partition("=")
    if not equals or not ("." in key or key.strip() == "interventions"):
        raise InputError(f"cannot read the setting {text!r}; write it as table.key=value, as in model.mu=0.5")
    return key.strip(), value
