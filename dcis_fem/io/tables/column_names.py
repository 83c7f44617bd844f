"""What a column's name says that it holds."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from dcis_fem.measurements.labels import without_unit, words
from dcis_fem.measurements.units import time_unit
from dcis_fem.model.formula import plain_name

NUTRIENT = re.compile(r"σ|(?<![a-z])(sigma|oxygen|p?o[2₂]|nutrient|value|concentration)(?![a-z])", re.I)
INDEX = re.compile(r"|#|i|n|nr|no\.?|id|idx|index|row|sample|record|unnamed: 0", re.I)
FLAG = re.compile(r"(status|state|errors?|err|error ?(message|code)|flags?|warnings?|alarm|qc|quality)(\W.*)?", re.I)
SERIES = re.compile(r"(?<![a-z])(well|channel|chamber|sensor|probe|vial|replicate|series|variable|id)(?![a-z])", re.I)
CALENDAR = re.compile(r"date|datum|stamp|serial|epoch|unix|posix", re.I)
UNIT = re.compile(r"(?:(?P<subject>.*?)[ _.]?)??(?:units?|uom|einheit|unités?)(?:[ _.](?:of[ _.])?(?P<of>.+))?", re.I)
ZONE = re.compile(r"(time[ _.]?)?zone|tz|(utc|gmt)[ _.]?offset", re.I)

_CALENDAR_PARTS = re.compile("months?|years?", re.I)  # such a column is more often a part of a date than a time
_TIME = re.compile(r"(log|run|rel|delta|date)?(time|zeit)(stamp|point)?|dt|elapsed|temps|tiempo|tempo|tijd|時間", re.I)
_TEMPERATURE = re.compile(r"[°º∞] ?[CFK]|deg|[(\[/] ?[CFK]\b")


def names_time(name: str) -> bool:
    """Whether a column's name says that it holds times. "t" counts only alone, or with a unit of time."""
    parts = words(re.sub(r"\[[^\]]*\d[^\]]*\]", "", name))
    if any(map(_TIME.fullmatch, parts)):
        return True
    if len(parts) == 1 and len(parts[0]) > 2 and time_unit(parts[0]):
        return not _CALENDAR_PARTS.fullmatch(parts[0])
    lone = [word.lower() for word in parts if word.lower() not in ("delta", "in") and not time_unit(word)]
    return lone in (["t"], ["δt"]) and not _TEMPERATURE.search(name) and not re.match(r"t\d", name, re.I)


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """A name in the form in which names are compared: with no padding, leading # or letter case."""
    return " ".join(plain_name(name).lstrip("# ").casefold().split())


def count_named(cells: Iterable[str], wanted: Collection[str]) -> int:
    """How many of the wanted names stand among some cells, with or without a unit. Numbers do not count."""
    names = {folded(name) for name in wanted if any(map(str.isalpha, name))}
    return len(names & {folded(form) for cell in cells for form in (cell, without_unit(cell))}) if names else 0
