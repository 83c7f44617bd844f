"""Reading a case file."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dcis_fem.errors import InputError
from dcis_fem.io.cases.schema import CaseFile
from dcis_fem.io.cases.validation import check_names, validate
from dcis_fem.io.text import MEGABYTE, read_text
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from dcis_fem.io.cases.parameters import Declarations
    from dcis_fem.model.case import Case, CaseText

MAX_BYTES = MEGABYTE
_NUMBERED: dict[tuple[str, ...], tuple[str, str]] = {
    ("data",): ("[[data]] table(s)", "data.1.noise"),
    ("interventions",): ("[[interventions]] table(s)", "interventions.1.times"),
    ("geometry", "lumens"): ("lumen(s) with a centre and a radius", "geometry.lumens.1.radius"),
    ("geometry", "patches"): ("patch(es) with a centre and a radius", "geometry.patches.1.radius"),
}
"""The lists of tables that an override can reach into, each with its name in a message and an example."""
_OWN_PARTS = {"lumens", "holes"}
_TYPED = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\u00a0": " ", "−": "-", "\u200b": None})


@in_turn
def load_case(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case file.

    Args:
        path: A TOML file. The paths in it are relative to its folder.
        overrides: Keys to set, as in {"model.mu": 0.5}. None removes one.

    Returns:
        The case, whose `notes` say what was done to its geometry and its tables.

    Raises:
        InputError: With each wrong key, and how to fix it.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("well.toml").write_text("[geometry]\\nchamber = true")
        >>> dcis_fem.load_case("well.toml", {"model.end_time": 60})
        Case('well': a chamber, to t = 60)
    """
    return case_of(_toml(Path(path)), Path(path), overrides or {})


def case_of(tables: Mapping[str, Any], path: Path, overrides: Mapping[str, Any]) -> Case:
    """The case that a file at `path` would give, if it held these tables. They are left as they are."""
    data = overridden(tables, overrides)
    try:
        frames = _take_frames(data)
        written = deepcopy(data)
        keys, declarations = _checked(data)
        from dcis_fem.io.cases.assembly import build_case
        from dcis_fem.model.case import CaseText

        return replace(build_case(keys, data, declarations, path, frames), text=CaseText(written, path.absolute()))
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).split("\n"))) from None


def _take_frames(data: dict[str, Any]) -> dict[int, Any]:
    """Take out the data frames that overrides have put in place of [[data]] tables' files."""
    tables: Any = data.get("data")
    frames = {}
    for index, table in enumerate(tables if isinstance(tables, list) else [tables]):
        file = table.get("file") if isinstance(table, dict) else None
        if isinstance(file, os.PathLike):
            table["file"] = os.fspath(file)
        elif hasattr(file, "columns") or isinstance(file, Mapping):
            frames[index] = table.pop("file")
    return frames


def _checked(data: dict[str, Any]) -> tuple[CaseFile, Declarations]:
    """Take [parameters] out of the data, and check the rest with their declared values in place."""
    table = data.pop("parameters", {})
    check_names(data)  # before NumPy loads, so that a wrong key is reported at once
    from dcis_fem.io.cases.parameters import Declarations

    declarations = Declarations(table)
    return validate(declarations.filled(data, {})), declarations


def read_case_text(path: Path, overrides: Mapping[str, Any] | None = None) -> CaseText:
    """A case file's tables, not yet checked."""
    from dcis_fem.model.case import CaseText

    return CaseText(overridden(_toml(path), overrides or {}), path)


def files_of(text: CaseText) -> dict[str, list[Path]]:
    """The files that each key stands for, without reading them."""
    from dcis_fem.io.cases.files import named_files

    return named_files(_checked(dict(text.tables))[0], text.path.parent)


def files_named(path: Path, overrides: Mapping[str, Any]) -> list[Path]:
    """The files that a case would read; none if its keys are wrong."""
    try:
        files = files_of(read_case_text(path, overrides))
    except InputError:
        return []
    return [file for listed in files.values() for file in listed]


def overridden(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a case file's tables, with some keys set or removed."""
    data = deepcopy(dict(tables))
    for key, value in overrides.items():
        _override(data, key, value)
    return data


def _toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        try:
            return tomllib.loads(text.translate(_TYPED))  # as a word processor "corrects" it
        except (ValueError, RecursionError):
            fix = (
                "put formulas in quotes, and keys with spaces too, write decimals with a point, and write paths with /"
            )
            raise InputError(f"{path} is not valid TOML: {error}; {fix}") from None


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    *tables, name = path = key.split(".")
    for numbered in _NUMBERED:
        if tuple(tables[: len(numbered)]) == numbered:
            data, tables = _numbered_table(data, numbered, tables[len(numbered) :], key)
    for table in tables:
        if not isinstance(data.get(table), dict):
            # A constant keeps its value when it is given an sd or bounds, and a boundary when a lumen differs.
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
    """The table that a key such as data.2.noise names, and the rest of the way. A lone one needs no number."""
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
    """A value typed on the command line: TOML if it is that, and otherwise text. Nothing at all removes the key."""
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
