"""What a column's name says that it holds."""

import re

from dcis_fem.measurements.units import time_unit, words

NUTRIENT = re.compile(r"σ|(?<![a-z])(sigma|oxygen|p?o[2₂]|nutrient|value|concentration)(?![a-z])", re.I)
INDEX = re.compile(r"|#|i|n|nr|no\.?|id|idx|index|row|sample|record|unnamed: 0", re.I)
FLAG = re.compile(r"(status|state|errors?|err|error ?(message|code)|flags?|warnings?|alarm|qc|quality)(\W.*)?", re.I)
SERIES = re.compile(r"(?<![a-z])(well|channel|chamber|sensor|probe|vial|replicate|series|variable|id)(?![a-z])", re.I)
CALENDAR = re.compile(r"date|datum|stamp|serial|epoch|unix|posix", re.I)

_TIME = re.compile(r"(log|run|rel|delta|date)?(time|zeit)(stamp|point)?|dt|elapsed|temps|tiempo|tempo|tijd|時間", re.I)
_TEMPERATURE = re.compile(r"[°º∞] ?[CFK]|deg|[(\[/] ?[CFK]\b")


def names_time(name: str) -> bool:
    """Whether a name is that of a time. A lone t is one only with nothing but a unit of time after it."""
    parts = words(re.sub(r"\[[^\]]*\d[^\]]*\]", "", name))
    if any(_TIME.fullmatch(word) or (len(word) > 2 and time_unit(word) and len(parts) == 1) for word in parts):
        return True
    lone = [word.lower() for word in parts if word.lower() not in ("delta", "in") and not time_unit(word)]
    return lone in (["t"], ["δt"]) and not _TEMPERATURE.search(name) and not re.match(r"t\d", name, re.I)
