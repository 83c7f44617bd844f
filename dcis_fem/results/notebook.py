"""How results show in a notebook: as small tables, as data frames and as plots."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from dcis_fem.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame


def html_table(caption: str, rows: dict[str, Any]) -> str:
    """A small table for a notebook."""
    body = "".join(f"<tr><th>{escape(name)}</th><td>{escape(str(value))}</td></tr>" for name, value in rows.items())
    return f"<p><strong>{escape(caption)}</strong></p><table>{body}</table>"


def chosen[Choice](choices: Mapping[str, Choice], name: str, kind: str) -> Choice:
    """Look up a result's table, picture or other part by name. The error for an unknown name lists the choices."""
    if name not in choices:
        raise InputError(f"this result has no {kind} {name!r}; choose from {', '.join(choices)}")
    return choices[name]


def data_frame(tables: Mapping[str, Mapping[str, Any]], name: str) -> DataFrame:
    """A copy of one of a result's tables, as a pandas data frame."""
    from pandas import DataFrame

    return DataFrame(dict(chosen(tables, name, "table")))
