"""Choosing a table's rows: those that the user asks for, less comments, summaries and rows flagged as bad."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import CellKind, numbers, tidy
from dcis_fem.io.tables.column_names import FLAG, SERIES, UNIT
from dcis_fem.io.tables.lookup import find
from dcis_fem.io.tables.table import Column, Table, has_comments, is_comment
from dcis_fem.io.tables.times import seconds_after
from dcis_fem.measurements.units import SECONDS

type Mask = NDArray[np.bool_]

_GOOD = re.compile(r"|ok|okay|good|valid|pass(ed)?|normal|none|no ?error|e?0+|0x0+|0[.,]0+|-", re.I)
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*([eE][-+]?\d+)?")
_SUMMARY = re.compile(
    r"(?:(?P<sure>(?:grand |overall )?(?:(?:mean|average|avg|median)(?:[ _].*)?|total)|overall|%? ?cv ?%?|"
    r"mittelwert|moyenne|summe|gesamt|"
    r"s\.?d|s\.?e\.?m|st(?:d|andard)?\.? ?(?:dev|err)[a-z]*(?: of (?:the )?mean)?|stabw|variance)|"
    r"min(?:imum)?|max(?:imum)?|n|count|sum|range|se|var)[.:]* ?(?:\(.*\))?",
    re.I,
)
_SUMMARY_REACH = 200_000  # rows from the end: a longer table is an instrument's, with no summary but at its foot
_SHOWN = 12
_MOST_VALUES = 40  # of a column, in a message


class Typed(str):
    """A value from the command line, whose type is unknown. It matches cells as text, or failing that as a number."""


def left_out(lines: Indices, reason: str) -> list[str]:
    """A note that the rows on these lines were left out; no note if there are none."""
    return [f"Left out {len(lines):,} row(s) {reason}: {listed_lines(lines)}."] if len(lines) else []


def listed_lines(lines: Indices) -> str:
    lines = np.unique(lines)
    return "line " + ", ".join(map(str, lines[:5])) + (" and others" if len(lines) > 5 else "")


def labels(cells: Sequence[str]) -> NDArray[Any]:
    return np.array([tidy(cell) for cell in cells], dtype=object)


def _listed(values: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(values))
    return ", ".join(map(repr, distinct[:_MOST_VALUES])) + (", ..." if len(distinct) > _MOST_VALUES else "")


def matching(table: Table, where: Mapping[str, Any], option: str = "--where") -> tuple[Mask, list[Column]]:
    """Which rows meet every condition of `where`, and the columns that the conditions name.

    A condition is a value, a list of values, or a range such as {"from": 3, "to": 21}, which includes its ends.
    """
    columns = [find(table, name, option, partly=False) for name in where]
    chosen = np.ones(table.end - table.first, dtype=bool)
    for column, wanted, cells in zip(columns, where.values(), table.cells(columns), strict=True):
        texts = labels(cells)
        found = np.zeros_like(chosen)
        for value in wanted if isinstance(wanted, list | tuple) and wanted else [wanted]:
            equal = _within(column, texts, value) if isinstance(value, dict) else _equal(column, texts, value)
            equal &= chosen
            if not equal.any():
                among = "" if chosen.all() else " among the rows that the other conditions leave"
                present = _listed([text for text in texts[chosen] if text])
                raise InputError(f"no row has {value!r} in column {column}{among}; choose from {present}")
            found |= equal
        chosen = found
    return chosen, columns


def _within(column: Column, texts: NDArray[Any], ends: dict[str, Any]) -> Mask:
    """Which cells are in a range of numbers, or in a range of whole days if the column holds dates."""
    is_dated = column.kind in (CellKind.DATE, CellKind.STAMP)
    limits: dict[str, Any] = {name: _day(end) if is_dated else end for name, end in ends.items()}
    kinds = datetime.date if is_dated else int | float
    if ends.keys() - {"from", "to"} or not all(isinstance(limit, kinds) for limit in limits.values()):
        example = "from = 2025-03-03, to = 2025-03-21" if is_dated else "from = 3, to = 21"
        raise InputError(f"cannot read the condition on column {column}; write a range as {{ {example} }}")
    cells, inside = texts.tolist(), np.ones(len(texts), dtype=bool)
    for name, limit in limits.items():
        beyond = seconds_after(cells, limit) // SECONDS["d"] if is_dated else column.numbers(cells) - limit
        inside &= beyond >= 0 if name == "from" else beyond <= 0
    return inside


def _day(given: object) -> datetime.date | None:
    """A TOML date, or its text."""
    try:
        return datetime.date.fromisoformat(str(given))
    except ValueError:
        return None


def unlabelled(table: Table, columns: Sequence[Column], chosen: Mask) -> list[str]:
    """A note for each of the columns of `where` that is blank in rows with data, just below a chosen row.

    Many sheets name a treatment only in the first row of its block.
    """
    notes, below = [], np.flatnonzero(chosen[:-1] & ~chosen[1:]) + 1
    cells = table.cells(table.columns, below)
    filled = np.array([[bool(cell.strip()) for cell in own] for own in cells], dtype=bool)
    for column in columns:
        if (blank := ~filled[table.columns.index(column)] & (filled.sum(axis=0) > 1)).any():
            lines = listed_lines(table.line_numbers[below[blank]])
            notes.append(
                f"Column {column} is blank on {lines}, which was not taken; if it names a block, fill it down."
            )
    return notes


def _equal(column: Column, texts: NDArray[Any], value: Any) -> Mask:
    """Which cells equal a value.

    Text is compared as text, so that "3.10" does not find sample 3.1. A number finds 5000 and 5000.0 alike.
    """
    text, distinct = str(value).strip(), set(texts.tolist())
    found = {text} & distinct or {own for own in distinct if own.casefold() == text.casefold()}
    if np.isfinite(number := numbers([text], decimal_comma=False)[0]):
        equal = {own for own in distinct if column.numbers([own])[0] == number}
        if isinstance(value, str):
            found = found or {own for own in equal if _spelling(own) == _spelling(text) or isinstance(value, Typed)}
        else:
            found = equal
        if len(set(map(_spelling, found))) > 1:
            raise InputError(
                f"{text} is spelt as {_listed(sorted(found))} in column {column}, which may be different labels; "
                "give the one that you mean as text, in quotes, or a list of them"
            )
    return np.array([own in found for own in texts], dtype=bool)


def _spelling(number: str) -> str:
    """A number's text with a decimal point for a comma, and no ".0" at its end: programs vary in both."""
    return re.sub(r"\.0*$", "", number.replace(",", "."))


def without_comments(table: Table, rows: Indices) -> tuple[Indices, list[str]]:
    """Drop the rows that start with #. Returns the other rows, and a note."""
    starts = [[cell] for cell in table.cells(table.columns[:1], rows)[0]]
    marked = np.array([is_comment(start) for start in starts], dtype=bool) & has_comments(starts)
    return rows[~marked], left_out(table.line_numbers[rows[marked]], "that start with #")


def without_summaries(table: Table, rows: Indices, taken: Sequence[Column]) -> tuple[Indices, list[str]]:
    """Drop the rows that summarise others, such as ImageJ's Mean, SD, Min and Max. Returns the rest, and a note.

    Args:
        table: The table.
        rows: The chosen rows, counted from the first line of data.
        taken: Columns by which the user chose those rows. A row that was asked for by its label stays.
    """
    labelled = [one for one in table.columns if one.kind in (CellKind.TEXT, CellKind.MISSING) or one.index == 0]
    labelled = [one for one in labelled if one not in taken and not UNIT.fullmatch(one.name)]
    searched = rows[-_SUMMARY_REACH:]
    found = np.zeros(len(searched), dtype=bool)
    for column, cells in zip(labelled, table.cells(labelled, searched), strict=True):
        matches = {cell: match for cell in set(cells) if (match := _SUMMARY.fullmatch(tidy(cell)))}
        marked = np.array([cell in matches for cell in cells], dtype=bool)
        sure = np.array([cell in matches and bool(matches[cell]["sure"]) for cell in cells], dtype=bool)
        if sure.any() and all(cell in matches or not cell.strip() for cell in cells) and marked.mean() > 2 / 3:
            if len(matches) > 1:
                raise InputError(
                    f"column {column} says what each row holds ({_listed(sorted(matches))}); choose with where"
                )
            continue  # a table of means
        # "max" and "n" may be a dose or an answer. Such a word marks a summary only next to a sure one, such as
        # "mean", or if all such words in the column differ and stand in one block of rows.
        for block in np.split(np.flatnonzero(marked), np.flatnonzero(np.diff(np.flatnonzero(marked)) > 1) + 1):
            words = [cells[row] for row in block]
            closing = len(block) > 1 and len(set(words)) == len(words) == marked.sum()
            found[block] |= sure[block].any() or closing
    summaries = searched[found]
    return rows[~np.isin(rows, summaries)], left_out(table.line_numbers[summaries], "that summarise others")


def unflagged(column: Column, cells: Sequence[str], usable: Mask, lines: Indices) -> tuple[Mask, list[str]]:
    """Drop the usable rows that the instrument flags as bad, unless they are over a third. Also returns any note."""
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
    """Refuse a table that holds several series, told apart by a column of labels. If in doubt, return a note.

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
        and column.kind in (CellKind.TEXT, CellKind.NUMBER)
        and not FLAG.fullmatch(column.name)
        and 1 < len(set(column.sample)) <= len(column.sample) / 2
        and (column.kind == CellKind.TEXT or not ordered or SERIES.search(column.name))
    ]
    candidates = sorted(candidates, key=lambda column: not SERIES.search(column.name))[:_SHOWN]
    notes = []
    for column, cells in zip(candidates, table.cells(candidates), strict=True):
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
