"""What the cells of a table hold: numbers, dates and clock times, in any locale."""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from dcis_fem.arrays import Array

type Kind = Literal["number", "stamp", "date", "clock", "missing", "text"]

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "inf", "-inf", "+inf"}
_NUMBER = re.compile(r"[-+]?(\d{1,3}([,.']\d{3})+([.,]\d*)?|\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.]\d{3})+")
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d\d?[-/. ][A-Za-z]{3,9}[-/. ]\d{2,4}"
_CLOCK = r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)? ?([AaPp][Mm])?"
_PATTERNS: dict[Kind, re.Pattern[str]] = {
    "date": re.compile(_DATE),
    "clock": re.compile(_CLOCK),
    "stamp": re.compile(rf"({_DATE})[T ,]+{_CLOCK} ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?"),
    "number": _NUMBER,
}
_SIGNS = str.maketrans({"−": "-", "－": "-", "．": ".", "\u00a0": None, "\u202f": None, "\u2009": None, "\u200b": None})
_DAY = 86400.0


def kind_of(cell: str) -> Kind:
    cell = cell.translate(_SIGNS).strip()
    if cell.lower() in MISSING:
        return "missing"
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(cell)), "text")


def uses_decimal_comma(cells: Iterable[str]) -> bool:
    """Whether commas mark decimals. Cells such as 1,234 could be read either way, and count only if none other does."""
    votes = 0.0
    for cell in map(str.strip, cells):
        if kind_of(cell) == "number":
            votes += np.sign(cell.rfind(",") - cell.rfind(".")) * (1e-6 if _GROUPED.fullmatch(cell) else 1)
    return votes > 0


def numbers(cells: Sequence[str], decimal_comma: bool) -> Array:
    """The cells as numbers; NaN where one is not."""

    def careful(cell: str) -> float:
        cell = cell.translate(_SIGNS).strip()
        if not _NUMBER.fullmatch(cell):
            return np.nan
        mark, group = ",." if decimal_comma else ".,"
        if _GROUPED.fullmatch(cell.partition(mark)[0]):
            cell = cell.replace(group, "")
        try:
            return float(cell.replace("'", "").replace(",", "."))
        except ValueError:
            return np.nan

    def quick(cell: str) -> float:
        try:
            if decimal_comma and "." in cell:
                return careful(cell)
            return float(cell.replace(",", ".") if decimal_comma else cell)
        except ValueError:
            return careful(cell)

    values = np.fromiter(map(quick, cells), float, len(cells))
    return np.where(np.isfinite(values), values, np.nan)


def seconds(cells: Sequence[str], kind: Kind) -> Array:
    """Dates, clock times or both as seconds since the first of them; NaN where a cell is not one."""
    if kind == "stamp" and any(re.match(r"\s*\d{4}-\d\d-\d\d[T ]\d\d:[^,APap]*$", cell) for cell in cells[:5]):
        return _since_first(cells, format="ISO8601")
    found = [_PATTERNS[kind].fullmatch(cell.strip()) for cell in cells]
    if kind == "clock":
        times = np.array([_clock(*match.groups()) if match else np.nan for match in found])
        known = np.isfinite(times)
        times[known] += _DAY * np.cumsum(np.diff(times[known], prepend=0) < -_DAY / 2)  # past midnight
    else:
        clocks = np.array([_clock(*match.groups()[1:6]) if match and kind == "stamp" else 0.0 for match in found])
        dates, which = np.unique([match[kind == "stamp"] if match else "" for match in found], return_inverse=True)
        # 03/04 may be March or April: take the reading that covers the least time without running backwards.
        readings = [
            _since_first(list(dates), format="mixed", dayfirst=first)[which] + clocks for first in (False, True)
        ]
        times = min(readings, key=lambda t: (np.isnan(t).sum(), np.nansum(np.abs(np.diff(t[np.isfinite(t)])))))
    known = np.isfinite(times)
    return np.round(times - times[known][0], 6) if known.any() else times


def _clock(first: str, second: str, third: str | None, fraction: str | None, half: str | None) -> float:
    part = float("0." + fraction[1:]) if fraction else 0.0
    if third is None and fraction:  # minutes and seconds, as a spreadsheet shows them
        return 60 * int(first) + int(second) + part
    hours = int(first) % 12 + 12 * (half.lower() == "pm") if half else int(first)
    return 3600 * hours + 60 * int(second) + int(third or 0) + part


def _since_first(cells: Sequence[str], **options: object) -> Array:
    import pandas

    with warnings.catch_warnings(action="ignore"):
        stamps = pandas.to_datetime(pandas.Series(cells, dtype=object), errors="coerce", utc=True, **options)
    if stamps.isna().all():
        return np.full(len(cells), np.nan)
    return (stamps - stamps.dropna().iloc[0]).dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
