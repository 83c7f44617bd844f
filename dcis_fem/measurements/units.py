"""Units of time and of the nutrient's level, however they are spelt."""

import re
import unicodedata
from dataclasses import dataclass

SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
"""The units of time that a case may use."""
OTHER_SECONDS = {"ns": 1e-9, "µs": 1e-6, "weeks": 604800.0}
"""Units that only a file may use. Its times are converted to seconds."""

_TIME_SPELLINGS = {
    "ns": "ns|nanosec(ond)?s?",
    "µs": "us|usecs?|microsec(ond)?s?",
    "ms": "ms|msecs?|millis|millisec(ond)?s?",
    "s": "s|secs?|seconds?|secondes?|sek|sekunden?|seg|segundos?|秒",
    "min": "mins?|minutes?|minuten|minutos?|mn|分",
    "h": "h|hrs?|hours?|std|stunden?|heures?|horas?",
    "d": "d|days?|tage?|jours?|d[ií]as?",
    "weeks": "wks?|weeks?",
}
_LENGTHS = {"nm": ("nm", 1e-9), "um|microns?|micromet(er|re)s?": ("µm", 1e-6), "mm": ("mm", 1e-3), "cm": ("cm", 1e-2)}
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_PER_LITRE = r"[ ._]*(?:o2)?[ /._·*]*(?:per[ ._]*)?(?:l|lit(?:er|re)|dm\^?3)(?![a-z])"
_PRESSURES = {"mm ?hg|torr": ("mmHg", 133.322), "kpa": ("kPa", 1e3), "hpa|mbar": ("hPa", 1e2)}
_PERCENTAGES = {
    r"(%|percent|pct)[ ._]*(air|a\.? ?s|sat)|(air[ ._]*)sat|(?<![a-z])sat[a-z]*[ (\[]*%": "% air saturation",
    r"% *(o2|oxy|vol)|vol\.? *%": "% O2",
    r"%": "%",
}


@dataclass(frozen=True)
class LevelUnit:
    """A unit of σ. Two with the same `quantity` differ by the ratio of their sizes."""

    name: str
    quantity: str
    size: float = 1.0

    def factor_to(self, other: "LevelUnit") -> float | None:
        """What converts a value to the other unit; None if that takes facts about the experiment."""
        if self.quantity == other.quantity:
            return self.size / other.size
        names = self.name, other.name
        return 1.0 if "%" in names and all(name.startswith("%") for name in names) else None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("μ", "u").replace("Μ", "U").replace("−", "-")


def time_unit(word: str) -> str | None:
    """The unit of time that a word names: a key of SECONDS or OTHER_SECONDS."""
    word = _plain(word).lower().strip(" .")
    return next((unit for unit, spellings in _TIME_SPELLINGS.items() if re.fullmatch(spellings, word)), None)


def words(label: str) -> list[str]:
    """The words of a column's name, as in "elapsedTime_min"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label))


def time_unit_in(label: str) -> str | None:
    """The unit of time that a column's name gives, as "Time/Min." and "dt (s) [Ch. 1]" do."""
    in_brackets = [words(part) for part in re.findall(r"[(\[]([^)\]]*)", label)]
    candidates = [part[-1] for part in in_brackets if len(part) == 1 or part[:1] == ["in"]]
    # A lone capital is a channel's letter, unless it ends the name.
    outside = words(re.sub(r"[(\[][^)\]]*", "", label))
    candidates += [word for word in outside[:-1] if len(word) > 1] + outside[-1:]
    return next(filter(None, map(time_unit, candidates)), None)


def level_unit_in(label: str) -> LevelUnit | None:
    """The unit of σ that a label holds, as "O2 [% air saturation]" and "DO_mg_L" do; None if it holds no known one."""
    text = _plain(label)
    lower = text.lower()
    if found := re.search(rf"(?<![a-z])([mun]?)(g|mol){_PER_LITRE}", lower):
        return _concentration(found[1], found[2])
    if found := re.search(r"(?<![A-Za-z])([mun])M(?![A-Za-z]| Hg)", text):
        return _concentration(found[1], "mol")
    if found := re.search(r"(?<![a-z])pp([mb])(?![a-z])", lower):
        return _concentration("m" if found[1] == "m" else "u", "g")
    if re.search(rf"(?<![a-z])ml{_PER_LITRE}", lower):
        return LevelUnit("mL/L", "volume")
    for spellings, (name, pascals) in _PRESSURES.items():
        if re.search(rf"(?<![a-z])({spellings})(?![a-z])", lower):
            return LevelUnit(name, "pressure", pascals)
    return next((LevelUnit(name, name) for pattern, name in _PERCENTAGES.items() if re.search(pattern, lower)), None)


def _concentration(prefix: str, amount: str) -> LevelUnit:
    return LevelUnit(f"{prefix.replace('u', 'µ')}{amount}/L", amount, _PREFIXES[prefix])


def length_unit_in(label: str) -> tuple[str, float] | None:
    """The unit of length that a label ends with, as "R_outer_um" and "Radius (mm)" do, and its size in metres."""
    last = _plain(" ".join(words(label)[-1:])).lower()
    return next(((name, size) for spelt, (name, size) in _LENGTHS.items() if re.fullmatch(spelt, last)), None)
