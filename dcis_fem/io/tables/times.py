"""Dates and clock times, as seconds since the first of them."""

import datetime
import re
import warnings
from collections.abc import Sequence

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError

CLOCK_FORMATS = ("mm:ss", "hh:mm")
DATE_ORDERS = {"month-first": "mdy", "day-first": "dmy", "year-first": "ymd"}

_MONTHS = (  # how their names begin in English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[ck]t|ott|out",
    "nov",
    "d[eéi]c|dez",
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d_]{{0,7}}\.?"
_DAY, _YEAR = r"\d\d?(?:st|nd|rd|th)?", r"(?:\d{4}|\d\d)"
_SPELLINGS = (
    r"\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?[日.]?",
    rf"\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}",
    rf"{_DAY}[-/. ]{{0,2}}{_MONTH}[-/, ]{{0,2}}{_YEAR}",
    rf"{_MONTH}[-/ ]{_DAY}[-/, ]{{1,2}}{_YEAR}",
    rf"\d{{4}}[-/. ]{_MONTH}[-/ ]{_DAY}",
)
_DATE = rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>{'|'.join(_SPELLINGS)})"
_AFTER_HOURS = r":(?P<second>\d\d)(?::(?P<third>\d\d))?(?P<fraction>[.,]\d+)? ?(?:(?P<half>[ap])\.? ?m\.?)?"
_ZONE = r" ?(?:Z|UTC|GMT|[A-Z]{1,3}T)? ?(?:(?P<hours>[-+]\d\d?)(?::?(?P<minutes>\d\d))?)?"

DATE = re.compile(_DATE, re.I)
CLOCK = re.compile(rf"(?:(?P<days>\d{{1,4}}) days?,? )?(?P<first>\d{{1,6}}){_AFTER_HOURS}", re.I)
STAMP = re.compile(rf"{_DATE}(?:[T ,/_-]*| at )(?P<first>\d\d?){_AFTER_HOURS}{_ZONE}", re.I)

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:?\d\d)?")
_HOUR, _DAY_LENGTH = 3600.0, 86400.0


def clock_seconds(cells: Sequence[str], time_format: str | None) -> tuple[Array, list[str]]:
    """Clock times or durations, with NaN for other cells; and notes on what was assumed.

    Args:
        cells: The column's cells.
        time_format: One of CLOCK_FORMATS, if it is known what a time in two parts, such as 01:30, means.
    """
    found = [CLOCK.fullmatch(cell) for cell in cells]
    clocks = [match for match in found if match]
    notes: list[str] = []
    in_two_parts = [match for match in clocks if not (match["third"] or match["half"])]
    if in_two_parts and time_format not in CLOCK_FORMATS:
        time_format, notes = _guess_format(clocks, in_two_parts)
    minutes_first = time_format == "mm:ss"
    times = np.array([_clock(match, minutes_first) if match else np.nan for match in found])
    known = np.isfinite(times)
    turn = _HOUR if minutes_first and len(in_two_parts) == len(clocks) else _DAY_LENGTH
    if known.any() and times[known].max() < turn:  # the clock may pass midnight, or the full hour
        times[known] += turn * np.cumsum(np.diff(times[known], prepend=0) < -turn / 2)
    return _since_first(times), notes


def _guess_format(clocks: list[re.Match[str]], in_two_parts: list[re.Match[str]]) -> tuple[str, list[str]]:
    if any(match["fraction"] for match in in_two_parts):  # as a spreadsheet shows minutes and seconds
        return "mm:ss", []
    leading = [int(match["first"]) for match in in_two_parts]
    if len(in_two_parts) < len(clocks):
        # A stopwatch goes from 59:30 to 1:00:00, and a spreadsheet may drop the seconds of 14:21:00.
        hours = [int(match["first"]) for match in clocks if match["third"]]
        stopwatch = clocks[: len(in_two_parts)] == in_two_parts and hours[:1] == [1] and max(leading) > 1
        return "mm:ss" if stopwatch else "hh:mm", []
    if leading[0] == 0 or max(leading) > 23:
        raise InputError(
            f"times such as {clocks[-1][0]} may be minutes and seconds, or hours and minutes; "
            "give --time-format mm:ss or --time-format hh:mm, or put that in the column's name"
        )
    return "hh:mm", [f"Times such as {clocks[0][0]} were read as hours and minutes; if not, give --time-format mm:ss."]


def stamp_seconds(cells: Sequence[str], time_format: str | None) -> tuple[Array, list[str]]:
    """Dates, with or without a time of day, with NaN for other cells; and notes on what was assumed.

    Args:
        cells: The column's cells.
        time_format: A key of DATE_ORDERS. Without one, 03/04 is read so that the record covers the least time.
    """
    if all(not cell or _ISO.fullmatch(cell) for cell in cells):
        return _iso_seconds(cells), []
    found = [STAMP.fullmatch(cell) or DATE.fullmatch(cell) for cell in cells]
    clocks = np.array([_clock(match) - _zone(match) if match and match.re is STAMP else 0.0 for match in found])
    dates, which = np.unique([match["date"] if match else "" for match in found], return_inverse=True)

    def read(order: str) -> Array:
        days = np.array([_day_number(date, order) for date in dates])[which]
        return _since_first(_DAY_LENGTH * _since_first(days) + clocks)

    readings = {
        name: read(order)
        for name, order in DATE_ORDERS.items()
        if name == time_format or time_format not in DATE_ORDERS
    }
    steps = {name: np.diff(times[np.isfinite(times)]) for name, times in readings.items()}
    best = min(readings, key=lambda name: (-len(steps[name]), np.abs(steps[name]).sum()))
    rivals = [name for name in ("month-first", "day-first") if name in steps and len(steps[name]) == len(steps[best])]
    if any((steps[name] >= 0).all() and not np.array_equal(steps[name], steps[best]) for name in rivals):
        return readings[best], [f"Dates were read {best}, which gives the shortest record; if not, give --time-format."]
    return readings[best], []


def _clock(match: re.Match[str], minutes_first: bool = False) -> float:
    first = int(match["first"])
    second = int(match["second"])
    third = match["third"]
    fraction = float("0." + match["fraction"][1:]) if match["fraction"] else 0.0
    if minutes_first and not (third or match["half"]):
        return 60 * first + second + fraction
    hours = first % 12 + 12 * (match["half"].lower() == "p") if match["half"] else first
    days = int(match["days"] or 0) if match.re is CLOCK else 0
    return _DAY_LENGTH * days + _HOUR * hours + 60 * second + int(third or 0) + fraction


def _zone(match: re.Match[str]) -> float:
    hours = match["hours"] or "+0"
    return _HOUR * int(hours) + 60 * int(hours[0] + (match["minutes"] or "0"))


def _day_number(date: str, order: str) -> float:
    digits, name = re.findall(r"\d+", date), re.search(_MONTH, date, re.I)
    if name:
        month = next(number for number, start in enumerate(_MONTHS, 1) if re.match(start, name[0], re.I))
        digits, order = [str(month), *digits], "myd" if len(digits[0]) == 4 else "mdy"
    elif digits and len(digits[0]) == 4:
        order = "ymd"
    try:
        parts = dict(zip(order, map(int, digits), strict=True))
        return datetime.date(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"]).toordinal()
    except ValueError:
        return np.nan


def _iso_seconds(cells: Sequence[str]) -> Array:
    import pandas

    with warnings.catch_warnings(action="ignore"):
        stamps = pandas.to_datetime(pandas.Series(cells, dtype=object), errors="coerce", utc=True, format="ISO8601")
    if stamps.isna().all():
        return np.full(len(cells), np.nan)
    return (stamps - stamps.dropna().iloc[0]).dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)


def _since_first(times: Array) -> Array:
    known = times[np.isfinite(times)]
    return np.round(times - known[0], 6) if len(known) else times
