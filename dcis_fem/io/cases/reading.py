"""Reading a case file's TOML, and checking its keys."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dcis_fem.errors import InputError
from dcis_fem.io.cases.overrides import (
    overridden,
)
from dcis_fem.io.cases.schema import CaseFile
from dcis_fem.io.cases.validation import check_names, validate
from dcis_fem.io.text import MEGABYTE, read_text
from dcis_fem.model.case_source import CaseText

if TYPE_CHECKING:
    from dcis_fem.io.cases.parameters import Declarations

MAX_BYTES = MEGABYTE
_TYPED = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\u00a0": " ", "−": "-", "\u200b": None})


def checked_keys(data: dict[str, Any]) -> tuple[CaseFile, Declarations]:
    """Take [parameters] out of the data, and check the rest with their declared values in place."""
    table = data.pop("parameters", {})
    check_names(data)  # before NumPy loads, so that a wrong key is reported at once
    from dcis_fem.io.cases.parameters import Declarations

    declarations = Declarations(table)
    return validate(declarations.filled(data, {})), declarations


def read_case_text(path: Path, overrides: Mapping[str, Any] | None = None) -> CaseText:
    """A case file's tables, not yet checked."""
    return CaseText(overridden(read_toml(path), overrides or {}), path)


def files_of(text: CaseText) -> dict[str, list[Path]]:
    """The files that each key stands for, without reading them."""
    from dcis_fem.io.cases.named_files import named_files

    return named_files(checked_keys(dict(text.tables))[0], text.path.parent)


def files_named(path: Path, overrides: Mapping[str, Any]) -> list[Path]:
    """The files that a case would read; none if its keys are wrong."""
    try:
        files = files_of(read_case_text(path, overrides))
    except InputError:
        return []
    return [file for listed in files.values() for file in listed]


def read_toml(path: Path) -> dict[str, Any]:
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
