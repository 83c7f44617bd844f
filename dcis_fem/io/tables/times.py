"""Dates and clock times, as seconds since the first of them."""

import datetime
import re
import warnings
import zoneinfo
from collections.abc import Sequence
from itertools import accumulate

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
_ZONE = (
    r" ?\(?(?P<zone>Z|UTC|GMT|M?[MOW]ES?Z|MSK|[A-Z]{1,4}T|[A-Z]+/[A-Z_/]+)?\)? ?"
    r"(?:(?P<hours>[-+]\d\d?)(?::?(?P<minutes>\d\d))?)?"
)
_HOURS_EAST = {
    name: hours
    for hours, names in {
        0: "Z UTC UT GMT WET WEZ",
        1: "BST WEST WESZ CET MET MEZ",
        2: "CEST MEST MESZ EET OEZ",
        3: "EEST OESZ MSK",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
        -2.5: "NDT",
        -3: "ADT",
        -3.5: "NST",
        -4: "EDT AST",
        -5: "EST CDT",
        -6: "CST MDT",
        -7: "MST PDT",
        -8: "PST AKDT",
        -9: "AKST",
    }.items()
    for name in names.split()
}
"""Hours ahead of UTC, for the zones that have a summer time and so may change within a record.

A zone that is not listed must be the same in every row.
"""

DATE = re.compile(_DATE, re.I)
CLOCK = re.compile(rf"(?:(?P<days>\d{{1,4}}) days?,? )?(?P<first>\d{{1,6}}){_AFTER_HOURS}(?!-){_ZONE}", re.I)
STAMP = re.compile(rf"{_DATE}(?:[T ,/_-]*| at )(?P<first>\d\d?){_AFTER_HOURS}{_ZONE}", re.I)

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(?P<zone>Z|[-+]\d\d:?\d\d)?")
_HOUR, _DAY_LENGTH = 3600.0, 86400.0


def clock_seconds(cells: Sequence[str], time_format: str | None) -> tuple[Array, list[str]]:
    """Clock times or durations as seconds since the first, with NaN for other cells; and notes on what was assumed.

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
    ahead = _hours_ahead(found)
    known = np.isfinite(times)
    turn = _HOUR if minutes_first and len(in_two_parts) == len(clocks) else _DAY_LENGTH
    if known.any() and times[known].max() < turn:  # the clock may pass midnight, or the full hour
        times[known] += turn * np.cumsum(np.diff(times[known], prepend=0) < -turn / 2)
    return _since_first(times - _HOUR * ahead), notes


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
    """Dates or timestamps as seconds since the first, with NaN for other cells; and notes on what was assumed.

    Args:
        cells: The column's cells.
        time_format: A key of DATE_ORDERS. Without one, 03/04 is read so that the record covers the least time.
    """
    zoned = {(match := _ISO.fullmatch(cell)) and bool(match["zone"]) for cell in cells if cell}
    if zoned in ({True}, {False}):
        return _iso_seconds(cells), []
    found = [STAMP.fullmatch(cell) or DATE.fullmatch(cell) for cell in cells]
    timed = [match if match and match.re is STAMP else None for match in found]
    clocks = np.array([_clock(match) if match else 0.0 for match in timed]) - _HOUR * _hours_ahead(timed)
    dates, which = np.unique([match["date"] if match else "" for match in found], return_inverse=True)

    def read(order: str) -> Array:
        days = np.array([_day_number(date, order) for date in dates])[which]
        summer = _hours_ahead_by_place(timed, days, clocks)
        return _since_first(_DAY_LENGTH * _since_first(days) + clocks - _HOUR * summer)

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


def seconds_after(cells: Sequence[str], day: datetime.date) -> Array:
    """Dates or timestamps as seconds since the start of a day, read in the order that `stamp_seconds` chooses."""
    alone = stamp_seconds(cells, None)[0]
    for order in DATE_ORDERS:
        together = stamp_seconds([*cells, day.isoformat()], order)[0]
        if np.array_equal(together[:-1], alone, equal_nan=True):
            return together[:-1] - together[-1]
    return alone * np.nan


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


def _hours_ahead(found: Sequence[re.Match[str] | None]) -> Array:
    """Each row's hours ahead of UTC, from its offset or its zone's name; zeros if all rows have the same zone."""
    zones = [match and ((match["zone"] or "").upper(), match["hours"], match["minutes"]) for match in found]
    distinct = [zone for zone in dict.fromkeys(zones) if zone]
    if len(distinct) < 2:
        return np.zeros(len(found))
    ahead: dict[tuple[str, str, str] | None, float] = {}
    for zone in distinct:
        name, hours, minutes = zone
        if not (hours or name in _HOURS_EAST):
            line = next(match[0] for match, own in zip(found, zones, strict=True) if match and own == zone)
            cause = f"the zone {name}, which is not known" if name else "no time zone"
            raise InputError(f"{line!r} has {cause}, and other rows have another; give each its offset, as in +01:00")
        ahead[zone] = int(hours) + int(hours[0] + (minutes or "0")) / 60 if hours else _HOURS_EAST[name]
    # A row with no time of day is at midnight, in the zone of the row before.
    return np.array(list(accumulate(zones, lambda last, zone: ahead.get(zone, last), initial=ahead[distinct[0]]))[1:])


def _hours_ahead_by_place(found: Sequence[re.Match[str] | None], days: Array, clocks: Array) -> Array:
    """Each row's hours ahead of UTC, for a zone such as Europe/Berlin, whose offset depends on the date; else zero."""
    ahead, latest = np.zeros(len(found)), -np.inf
    for row, match in enumerate(found):
        if not (match and "/" in (match["zone"] or "") and not match["hours"] and np.isfinite(days[row])):
            continue
        try:
            local = datetime.datetime.fromordinal(int(days[row])).replace(tzinfo=zoneinfo.ZoneInfo(match["zone"]))
            local += datetime.timedelta(seconds=clocks[row])
        except (zoneinfo.ZoneInfoNotFoundError, OSError, ValueError, OverflowError):
            raise InputError(f"the time zone of {match[0]!r} is not known; give its offset, as in +01:00") from None
        local = local.replace(fold=int(local.timestamp() <= latest))  # an hour comes twice in autumn
        ahead[row], latest = (local.utcoffset() or datetime.timedelta()).total_seconds() / _HOUR, local.timestamp()
    return ahead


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
