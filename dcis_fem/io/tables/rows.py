"""Choosing a table's rows: those that the user asks for, and those that the instrument vouches for."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import Kind, tidy
from dcis_fem.io.tables.columns import find
from dcis_fem.io.tables.names import FLAG, SERIES
from dcis_fem.io.tables.table import Column, Table

type Mask = NDArray[np.bool_]

_GOOD = re.compile(r"|ok|okay|good|valid|pass(ed)?|normal|none|no ?error|e?0+|0x0+|0[.,]0+|-", re.I)
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*([eE][-+]?\d+)?")
_SHOWN = 12
_MOST_VALUES = 40  # of a column, in a message


def left_out(lines: Indices, reason: str) -> list[str]:
    """A note on the rows with these line numbers, if there are any."""
    return [f"Left out {len(lines):,} row(s) {reason}: {listed_lines(lines)}."] if len(lines) else []


def listed_lines(lines: Indices) -> str:
    return "line " + ", ".join(map(str, lines[:5])) + (" and others" if len(lines) > 5 else "")


def labels(cells: Sequence[str]) -> NDArray[Any]:
    return np.array([tidy(cell) for cell in cells], dtype=object)


def _listed(values: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(values))
    return ", ".join(map(repr, distinct[:_MOST_VALUES])) + (", ..." if len(distinct) > _MOST_VALUES else "")


def matching(table: Table, where: Mapping[str, Any], option: str = "--where") -> tuple[Mask, list[Column]]:
    """The rows that meet every condition, and the columns that those name.

    A condition is a value, a list of values, or a range such as {"from": 3, "to": 21}, with its ends.
    """
    columns = [find(table, name, option) for name in where]
    chosen = np.ones(table.end - table.first, dtype=bool)
    for column, wanted, cells in zip(columns, where.values(), table.cells(columns) if where else [], strict=True):
        texts = labels(cells)
        found = np.zeros_like(chosen)
        for value in wanted if isinstance(wanted, list | tuple) and wanted else [wanted]:
            equal = (
                _within(column, texts, value) if isinstance(value, dict) else _equal(column, texts, str(value).strip())
            )
            equal &= chosen
            if not equal.any():
                among = "" if chosen.all() else " among the rows that the other conditions leave"
                present = _listed([text for text in texts[chosen] if text])
                raise InputError(f"no row has {value!r} in column {column}{among}; choose from {present}")
            found |= equal
        chosen = found
    return chosen, columns


def _within(column: Column, texts: NDArray[Any], ends: dict[str, Any]) -> Mask:
    if ends.keys() - {"from", "to"} or not all(isinstance(end, int | float) for end in ends.values()):
        raise InputError(f"cannot read the condition on column {column}; write a range as {{ from = 3, to = 21 }}")
    values = column.numbers(texts.tolist())
    return (values >= ends.get("from", -np.inf)) & (values <= ends.get("to", np.inf))


def _equal(column: Column, texts: NDArray[Any], value: str) -> Mask:
    """As text; failing that, in another letter case or as a number, so that 5000 finds 5000.0."""
    if (exact := texts == value).any() and column.kind != Kind.NUMBER:
        return exact
    number = Column(0, "", "", Kind.NUMBER, ()).numbers([value])[0]
    same_number = column.numbers(texts.tolist()) == number if np.isfinite(number) else False
    return np.array([text.casefold() == value.casefold() for text in texts], dtype=bool) | same_number


def unflagged(column: Column, cells: Sequence[str], usable: Mask, lines: Indices) -> tuple[Mask, list[str]]:
    """The usable rows without those that the instrument marks as bad, and a note. Most rows cannot be bad."""
    texts = labels(cells)
    distinct = set(texts[usable].tolist())
    bad = {text for text in distinct if not _GOOD.fullmatch(text.rstrip(".!"))}
    if bad == distinct and not any(re.search("(?i)not|bad|err|fail|^e", text) for text in bad):
        return usable, []  # the column says something else, such as the phase of the experiment
    if not bad or any(map(_FRACTION.fullmatch, bad)):  # "error" may be each value's uncertainty
        return usable, []
    flagged = usable & np.array([text in bad for text in texts], dtype=bool)
    what = f"that column {column} flags as {_listed(texts[flagged].tolist())}"
    if flagged.sum() > usable.sum() / 3:
        return usable, [
            f"Kept {flagged.sum():,} row(s) {what}, as they are so many: {listed_lines(lines[flagged])}. "
            "To leave them out, name the good value with --where."
        ]
    return usable & ~flagged, left_out(lines[flagged], what)


def check_one_series(table: Table, taken: list[Column], rows: Indices, times: Array) -> list[str]:
    """Refuse a long table, in which a column says which series a row belongs to; or note that it may be one.

    Args:
        table: The table.
        taken: Columns that are known to hold something else.
        rows: The chosen rows, counted from the table's first.
        times: Their times.
    """
    ordered = bool((np.diff(times) > 0).all())
    candidates = [
        column
        for column in table.columns
        if column not in taken
        and column.kind in (Kind.TEXT, Kind.NUMBER)
        and not FLAG.fullmatch(column.name)
        and 1 < len(set(column.sample)) <= len(column.sample) / 2
        and (column.kind == Kind.TEXT or not ordered or SERIES.search(column.name))
    ]
    candidates = sorted(candidates, key=lambda column: not SERIES.search(column.name))[:_SHOWN]
    notes = []
    for column, cells in zip(candidates, table.cells(candidates) if candidates else [], strict=True):
        names, series = np.unique(labels(cells)[rows].astype(str), return_inverse=True)
        if not 1 < len(names) <= len(rows) / 2:
            continue
        order = np.argsort(series, kind="stable")
        separate = ((np.diff(times[order]) > 0) | (np.diff(series[order]) > 0)).all()
        interleaved = np.count_nonzero(np.diff(series)) > len(series) / 2
        named = bool(SERIES.search(column.name))
        advice = f'pick one with --where "{column.name or column.index + 1}={names[0]}"'
        if (separate or named) and (interleaved or not ordered):
            raise InputError(f"column {column} holds several series ({_listed(names.tolist())}); {advice}")
        if named:
            notes.append(f"Column {column} changes ({_listed(names.tolist())}); if those are several series, {advice}.")
    return notes
