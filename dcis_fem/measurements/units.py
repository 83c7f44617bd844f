"""The units that files and cases use, however they are spelt.

A units library would do only the arithmetic, which is one ratio. The work is in the spellings, such as "DO_mg_L" and
"%air sat.", and in not taking a column called R or h for a unit.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum, auto


class Dimension(StrEnum):
    """What a column holds, which decides the units that are looked for in its name."""

    TIME = auto()
    SIZE = auto()
    """A length, an area or a volume."""
    LEVEL = auto()
    """The nutrient's concentration, pressure or saturation."""
    SHARE = auto()


@dataclass(frozen=True)
class Unit:
    """A unit. Two of the same `quantity` convert by the ratio of their sizes. One with no quantity is unrecognised."""

    name: str
    quantity: str | None = None
    size: float = 1.0

    def factor_to(self, other: "Unit") -> float | None:
        """The factor that converts a value to the other unit; None if that takes facts about the experiment."""
        if self.quantity and self.quantity == other.quantity:
            return float(f"{self.size / other.size:.14g}")  # so that 1e-3/1e-6 is exactly 1000
        names = plain(self.name).casefold(), plain(other.name).casefold()
        same_percentage = "%" in names and all(name.startswith("%") for name in names)
        return 1.0 if same_percentage or names[0] == names[1] else None

    def to_the(self, power: int) -> "Unit":
        """A length's square or cube."""
        quantity = self.quantity and SIZES[power - 1]
        return self if power == 1 else Unit(self.name + "²³"[power - 2], quantity, self.size**power)

    def as_length(self) -> "Unit":
        """The length whose square or cube this is."""
        power = SIZES.index(str(self.quantity)) + 1
        name = self.name.rstrip("²³") if power == 1 or re.fullmatch(r"\w+[²³]", self.name) else f"∛{self.name}"
        return Unit(name, "length", self.size ** (1 / power))


SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
"""The units of time that a case may use."""
SIZES = ("length", "area", "volume")
WHOLE = Unit("shares of 1", "share")

_YEAR = 365.25 * SECONDS["d"]
_ALL_SECONDS = SECONDS | {"ns": 1e-9, "µs": 1e-6, "weeks": 7 * SECONDS["d"], "months": _YEAR / 12, "years": _YEAR}
_TIMES = {
    "ns": "ns|nanosec(ond)?s?",
    "µs": "us|usecs?|microsec(ond)?s?",
    "ms": "ms|msecs?|millis|millisec(ond)?s?",
    "s": "s|secs?|seconds?|secondes?|sek|sekunden?|seg|segundos?|秒",
    "min": "mins?|minutes?|minuten|minutos?|mn|分",
    "h": "h|hp[if]|hrs?|hours?|std|stunden?|heures?|horas?",
    "d": "d|days?|tage?n?|jours?|d[ií]as?",
    "weeks": "wks?|weeks?|wochen?|semaines?|semanas?",
    "months": "months?|monate?",
    "years": "yrs?|years?|jahre?",
}
_PREFIXES = {"": 1.0, "k": 1e3, "d": 0.1, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_SPELT_PREFIXES = {"kilo": "k", "deci": "d", "centi": "c", "milli": "m", "micro": "u", "nano": "n", "pico": "p"}
_PREFIX = f"(?:{'|'.join(_SPELT_PREFIXES)}|[{''.join(_PREFIXES)}])?"
_INCH, _LITRE = 0.0254, 1e-3  # in metres, and in cubic metres
_PASCALS = {
    "mm[ ._]?hg|torr": ("mmHg", 133.322),
    "in[ ._]?hg": ("inHg", 3386.39),
    "cm[ ._]?h2o": ("cmH2O", 98.0665),
    "kpa|kilopascals?": ("kPa", 1e3),
    "hpa|mbar|millibars?|hectopascals?": ("hPa", 1e2),
    "(?-i:MPa)": ("MPa", 1e6),
    "(?!(?-i:pA))pa|pascals?": ("Pa", 1.0),  # pA is an electrode's current
    "atm|atmospheres?": ("atm", 101325.0),
    "uatm": ("µatm", 0.101325),
    "psi": ("psi", 6894.76),
    "^bar$": ("bar", 1e5),  # within a name, a bar is a mean
}
_PERCENT = r"(?:%|per ?cent|pct)"
_PERCENTAGES = {
    rf"{_PERCENT}[ ._]*(?:air[ ._]*(?:sat[a-z]*)?|a\.? ?s|sat[a-z]*)|air[ ._]*sat[a-z]*|sat[a-z]*[ (\[]*%": (
        "% air saturation"
    ),
    r"% *(?:o2|oxy[a-z]*|vol[a-z]*)|vol\.? *%": "% O2",
    r"%|^per ?cent$": "%",
}
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")


def plain(text: str) -> str:
    """The text in a normal form for matching, with u for µ, and ^3 for ³."""
    text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(lambda power: "^" + power[0], text))
    return text.replace("μ", "u").replace("Μ", "U").replace("−", "-").replace("мкм", "um").replace("мм", "mm")


def time_unit(word: str) -> Unit | None:
    """The unit of time that a word names."""
    word = plain(word).lower().strip(" .")
    name = next((name for name, spellings in _TIMES.items() if re.fullmatch(spellings, word)), None)
    return Unit(name, "time", _ALL_SECONDS[name]) if name else None


def units_spelt_in(text: str, dimension: Dimension) -> Iterator[tuple[re.Match[str], Unit]]:
    """Each known unit of a dimension in a `plain` text, with its place. The surer spellings come first."""
    for pattern, make in _SPELLINGS[dimension]:
        # A unit is a whole word, but % may stand anywhere.
        whole = rf"(?i)(?:(?<![^\W\d_])|(?=%))(?:{pattern})(?:(?![^\W\d_])|(?<=%))"
        yield from ((match, unit) for match in re.finditer(whole, text) if (unit := make(match)))


def _prefix(spelt: str) -> tuple[str, float]:
    letter = _SPELT_PREFIXES.get(spelt.lower(), spelt.lower())
    return letter.replace("u", "µ"), _PREFIXES[letter]


def _length(match: re.Match[str]) -> Unit | None:
    if re.fullmatch("[munp]?M", match["unit"]):  # a molarity
        return None
    if match["unit"].lower().startswith("in"):
        unit = Unit("inches", "length", _INCH)
    else:
        letter, size = _prefix("u" if match["prefix"] is None else match["prefix"])
        unit = Unit(f"{letter}m", "length", size)
    spelt_power = {"s": 2, "c": 3}.get((match["before"] or " ")[0].lower(), 1)
    return unit.to_the(int(match["power"] or spelt_power))


def _litres(match: re.Match[str]) -> Unit:
    letter, size = _prefix("m" if match["prefix"] is None else match["prefix"])
    return Unit(f"{letter}L", "volume", size * _LITRE)


def _concentration(match: re.Match[str]) -> Unit:
    letter, size = _prefix(match["prefix"])
    amount = {"g": "g", "m": "mol", "l": "L"}[match["amount"][0].lower()]
    if match["litres"] is not None:
        per, litres = _prefix(match["litres"])
        return Unit(f"{letter}{amount}/{per}L", f"{amount}/L", size / litres)
    if match["metres"] is not None:
        per, metres = _prefix(match["metres"])
        return Unit(f"{letter}{amount}/{per}m³", f"{amount}/L", size * _LITRE / metres**3)
    return Unit(f"{letter}{amount}/kg", f"{amount}/kg", size)


def _molarity(match: re.Match[str]) -> Unit:
    letter, size = _prefix(match[1] or match[2] or "")
    return Unit(f"{letter}mol/L", "mol/L", size)


type _Maker = Callable[[re.Match[str]], Unit | None]


def _always(unit: Unit) -> _Maker:
    return lambda _: unit


_LENGTH = (
    r"(?P<before>(?:sq|square|cu|cubic)[ ._]+)?"
    rf"(?P<unit>microns?|inch(?:es)?|^in$|(?P<prefix>{_PREFIX})(?:m|met(?:er|re)s?))(?:(?:\^|\*\*)?(?P<power>[23]))?(?!\d)"
)
_LITRES = r"(?:l|lit(?:er|re)s?)"
_CONCENTRATION = (
    rf"(?P<prefix>{_PREFIX})(?P<amount>g|grams?|mol(?:es?)?|(?<=[mu])l)[ ._]*(?:o2)?[ /._·⋅*]*(?:per[ ._]*)?"
    rf"(?:(?P<litres>{_PREFIX}){_LITRES}|(?P<metres>{_PREFIX})m\^?-?3|kg)(?:\^?-1)?"
)
_SPELLINGS: dict[Dimension, list[tuple[str, _Maker]]] = {
    Dimension.TIME: [("|".join(_TIMES.values()), lambda match: time_unit(match[0]))],
    Dimension.SIZE: [(_LENGTH, _length), (rf"cc|(?P<prefix>[munp]|milli|micro|nano|pico|^){_LITRES}", _litres)],
    Dimension.LEVEL: [
        (_CONCENTRATION, _concentration),
        (rf"(?-i:([munp]|^(?=M$))M)(?![ ._]?hg)|({_PREFIX})molar", _molarity),
        ("ppm", _always(Unit("mg/L", "g/L", 1e-3))),
        ("ppb", _always(Unit("µg/L", "g/L", 1e-6))),
        *((spelt, _always(Unit(name, "pressure", size))) for spelt, (name, size) in _PASCALS.items()),
        *((spelt, _always(Unit(name, name))) for spelt, name in _PERCENTAGES.items()),
    ],
    Dimension.SHARE: [(_PERCENT, _always(Unit("%", "share", 0.01)))],
}
