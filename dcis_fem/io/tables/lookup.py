"""Finding columns by what the user calls them."""

import difflib
import re
from collections.abc import Callable, Sequence
from itertools import pairwise, product, takewhile

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import CellKind
from dcis_fem.io.tables.column_names import folded
from dcis_fem.io.tables.table import Column, Table
from dcis_fem.measurements.labels import without_unit
from dcis_fem.model.formula import plain_name

_PLACE = re.compile(r"#\s*(\d{1,9})")
_MOST_LISTED = 100
_UNLIKE = 2.0  # a column whose numbers differ from another's by this factor is no replicate of it, but an SD or a count
_SPELLINGS: tuple[Callable[[str], str], ...] = (str.strip, plain_name, folded)


def columns_called(table: Table, name: str) -> list[Column]:
    """The columns whose whole name is `name`, or the column at a position such as "#2".

    Letter case, and the unit in a name's brackets, count only to tell two columns apart.
    """
    place = _PLACE.fullmatch(name.strip())
    for label, spelt in product(("name", "below", "above"), _SPELLINGS[:1] if place else _SPELLINGS):
        if found := [one for one in table.columns if (own := getattr(one, label)) and spelt(own) == spelt(name)]:
            return found
    if place:
        return table.columns[int(place[1]) - 1 : int(place[1])] if int(place[1]) else []
    return [one for one in table.columns if one.name and folded(without_unit(one.name)) == folded(name)]


def find(table: Table, wanted: str | int, option: str, partly: bool = True) -> Column:
    """One column: by its name; else by its number, from 1; else, if `partly`, by a part of its name."""
    text = str(wanted).strip()
    matches = columns_called(table, text) if isinstance(wanted, str) else []
    if not matches and text.isdecimal():
        matches = [column for column in table.columns if text == str(column.index + 1)]
    elif not matches and partly:
        matches = [column for column in table.columns if text.casefold() in column.name.casefold()]
    if not matches:
        present = listed([column for column in table.columns if column.kind != CellKind.MISSING])
        raise InputError(f"there is no column {wanted!r}; give {option} the name or number of one of {present}")
    return only(matches, repr(wanted), option)


def only(candidates: list[Column], what: str, option: str) -> Column:
    if not candidates:
        raise InputError(f"no column could hold the {what}; a trace needs two or more columns: times, and numbers")
    if len(candidates) > 1:
        choices = listed(candidates)
        raise InputError(f"several columns could hold the {what}; give {option} the name or number of one of {choices}")
    return candidates[0]


def listed(columns: Sequence[Column], most: int = _MOST_LISTED) -> str:
    return ", ".join(map(str, columns[:most])) + (", ..." if len(columns) > most else "")


def span(table: Table, text: str) -> list[Column]:
    """The columns in a span such as "A1:H12" or "#2:#97", with both ends; none if the text is no such span."""
    ends = [columns_called(table, end) for end in text.split(":")] if text.count(":") == 1 else [[], []]
    if any(len(end) != 1 for end in ends):
        return []
    low, high = sorted(end[0].index for end in ends)
    return [column for column in table.columns[low : high + 1] if column.kind != CellKind.MISSING]


def replicates(table: Table, named: list[Column]) -> tuple[list[Column], list[str]]:
    """The columns that one name stands for, and a note if there are several.

    Replicates stand side by side. Their name is repeated over each, or stands over the first and is blank over the
    others. Sub-headers may number them, but must not tell them apart in any other way, as "Mean" and "SD" do.

    Args:
        table: The table.
        named: The columns that have the name.
    """
    first = named[0]
    blank = takewhile(lambda one: not (one.name or one.above), table.columns[first.index + 1 :])
    group = named if len(named) > 1 else [first, *(one for one in blank if first.name and one.kind == CellKind.NUMBER)]
    if len(group) == 1:
        return group, []
    adjacent = all(right.index == left.index + 1 for left, right in pairwise(named))
    stems = {re.sub(r"\d+|(?<![a-z])[a-z](?![a-z])", "", (one.below + one.unit).casefold()) for one in group}
    alike = [one for one in group if _alike(first, one)]
    if adjacent and len(stems) == 1 and alike == group:
        return group, [
            f"Columns {first.index + 1} to {group[-1].index + 1} were taken as replicates of {first.name!r}."
        ]
    if len(named) > 1:
        raise ambiguous(named)
    places = ", ".join(f'"#{one.index + 1}"' for one in group[:3])
    return named, [
        f"Only column {first} was taken, since the {len(group) - 1} with no name beside it are unlike it. "
        f"If they are its replicates, list them, as in [{places}]."
    ]


def _alike(first: Column, other: Column) -> bool:
    sizes = [np.abs(numbers[np.isfinite(numbers)]) for numbers in (one.numbers(one.sample) for one in (first, other))]
    if not all(map(len, sizes)):
        return True
    low, high = sorted(float(np.median(own)) for own in sizes)
    return high <= _UNLIKE * low or high <= min(own.max() for own in sizes)


def ambiguous(columns: Sequence[Column]) -> InputError:
    """The error for a name that several columns have."""
    choices = " or ".join(
        f'"#{one.index + 1}"' + (f" (under {one.group!r})" if one.group else "") for one in columns[:6]
    )
    return InputError(f"{len(columns)} columns are called {columns[0].name!r}; choose one by its place: {choices}")


def absent(table: Table, name: str, also: str = "") -> InputError:
    """The error for a name that no column has."""
    names = [column.name for column in table.columns if column.name]
    lacks = f"there is no column {name[:80]!r}{also}"
    if not names:
        return InputError(f'{lacks}; the table has no header, so choose by place, from "#1" to "#{len(table.columns)}"')
    present = ", ".join(repr(name[:40]) for name in names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
    close = difflib.get_close_matches(name, names, 1)
    choices = (f"did you mean {close[0]!r}? The" if close else "the") + f" columns are {present}"
    if spaced := [name for name in (*close, *names) if not name.isidentifier()]:
        choices += f". In a formula, put a name with spaces between backticks, as in `{spaced[0][:40]}`/2"
    return InputError(f"{lacks}; {choices}")
