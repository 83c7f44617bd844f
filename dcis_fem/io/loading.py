"""Loading a case: its file, and the tables of data that it names."""

from __future__ import annotations

import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dcis_fem.errors import InputError
from dcis_fem.io.cases.overrides import (
    overridden,
)
from dcis_fem.io.cases.reading import checked_keys, read_toml
from dcis_fem.io.cases.schema import CaseFile
from dcis_fem.io.text import file_digest
from dcis_fem.model.case_source import CaseSource, CaseText
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from dcis_fem.model.case import Case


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
    return case_of(read_toml(Path(path)), Path(path), overrides or {})


def case_of(tables: Mapping[str, Any], path: Path, overrides: Mapping[str, Any]) -> Case:
    """The case that a file at `path` would give if it held these TOML tables, which are not modified."""
    data = overridden(tables, overrides)
    try:
        frames = _take_frames(data)
        written = deepcopy(data)
        keys, declarations = checked_keys(data)
        from dcis_fem.io.cases.to_case import build_case  # only now, as NumPy would delay the report of a wrong key

        case = build_case(keys, data, declarations, CaseText(written, path))
        if keys.data:
            from dcis_fem.io.data.reading import with_data

            case = with_data(case, keys.data, path.parent, frames)
        return replace(case, source=_with_files(case.source, keys))
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).split("\n"))) from None


def _with_files(source: CaseSource, keys: CaseFile) -> CaseSource:
    """The source, with the paths and digests of the files that the case names.

    The files are hashed only after they have been read, since their readers give better errors.
    """
    from dcis_fem.io.cases.named_files import named_files

    named = named_files(keys, source.path.parent)
    files = (source.path, *(file for paths in named.values() for file in paths))
    return replace(source, files=files, digests={key: file_digest(*paths) for key, paths in named.items()})


def _take_frames(data: dict[str, Any]) -> dict[int, Any]:
    """Remove the data frames that overrides gave as [[data]] tables' files, and return them by the table's index."""
    tables: Any = data.get("data")
    frames = {}
    for index, table in enumerate(tables if isinstance(tables, list) else [tables]):
        file = table.get("file") if isinstance(table, dict) else None
        if isinstance(file, os.PathLike):
            table["file"] = os.fspath(file)
        elif hasattr(file, "columns") or isinstance(file, Mapping):
            frames[index] = table.pop("file")
    return frames
