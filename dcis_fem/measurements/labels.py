"""The unit that a label states, such as a column's name: "Radius (mm) mean", "R_outer_um" or "Time/Min.".

Brackets may also hold a remark, as in "Radius (outer)" and "Radius (10 nM)". A lone word in brackets that is neither a
known unit nor a common remark counts as an unknown unit, since to ignore a unit does more harm than to ask.
"""

import re
from functools import lru_cache

from dcis_fem.measurements.units import Dimension, Unit, plain, time_unit, units_spelt_in

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]?")
_POWER_OF_TEN = re.compile(
    r"(?<![\w.])[x×*]? ?(?:(?:10(?:\^|\*\*)|10?e|(?<=[x×])10(?=-))([-+]?\d\d?)|(?<=[x×*]) ?1(0{2,12}))(?![\d.])"
)
_AN_AMOUNT = re.compile(r"(?:(?<![^\W_])(?<![.^])[\d.]*\d|(?:\bat|\bwith|[=+@(]) ?[\d.]*\d )$", re.I)
_A_MULTIPLE = re.compile(r"(?:[x×] ?[\d. ]+|10+|0[.,]0*1|thousands?|millions?)(?: of)? ?", re.I)
_FROM_WHEN = re.compile(r"[ _]*(?:post|after|since|from|elapsed)", re.I)
_NO_UNIT = re.compile(r"second(?= \w)|(?-i:^[A-Z]M(?=[ _]\w))")  # as in "second run" and "CM radius"
_TRANSFORMED = re.compile(r"(?<![a-z])(?:log(?:10|2)?(?=[ _(])|ln(?=[ _(])|fold(?![a-z])|% of)", re.I)
_A_RATE = re.compile(r"[ _]*(?:/|per[ _])\s*([^\W\d_]+)|[ ·⋅*]([^\W\d_]+)\^?-1")
_UNCALIBRATED = re.compile(
    r"(?<![a-z])(?:px|pix|pixels?|vox|voxels?|frames|a\.u\.?|au|r[fl]u|adu|(?-i:[mu]V|[pnu]A)|volts?)(?:\^?[23])?(?![a-z])",
    re.I,
)
_LIKE_A_UNIT = re.compile(
    r"(?:[a-z]{2,}(?<!in|ib|ab)|[A-Z][a-z]{2,3}|[A-Z][a-z]+s|Angstrom)\.?[23]?|[f-zKV]|\S*[/°^%Å]\S*|.*\bunits?\b.*"
)
_REMARKS = re.compile(
    r"(?<![a-z])(?:mean|avg|average|median|sd|sem|std|min|max|total|all|raw|corr\w*|comp\w*|cal\w*|meas\w*|obs\w*|"
    r"est\w*|fit\w*|exp\w*|sim\w*|calc\w*|model|true|noisy|synthetic|data|value|smooth\w*|filter\w*|approx\w*|"
    r"manual|auto\w*|outer|inner|core|rim|necro\w*|inhib\w*|hypox\w*|normox\w*|viable|live|dead|equiv\w*|eq|major|"
    r"minor|long|short|left|right|top|bottom|cent\w*|edge|wall|lumen|control|ctrl|vehicle|drug|\w*treat\w*|blank|"
    r"sample|well|rep\w*|ch|channel|sensor|probe|main|ref\w*|high|low|old|new|before|after|pre|post|start|end|"
    r"initial|final|elapsed|rel\w*|abs\w*|unix|epoch|local|dissolved|oxygen|tumou?r|spheroid)(?![a-z])",
    re.I,
)


def words(label: str) -> list[str]:
    """The words of a column's name, as in "elapsedTime_min"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label))


@lru_cache(maxsize=1024)
def unit_in(label: str, dimension: Dimension) -> Unit | None:
    """The unit that a label states; None if it states none.

    Args:
        label: A column's name.
        dimension: What the column holds. A unit of something else, in brackets, comes back as an unknown one.
    """
    text = plain(label)
    parts = [part.strip() for inside in _BRACKETS.findall(text) for part in re.split("[,;±]", inside)]
    outside = _BRACKETS.sub(" ", text).strip()
    scale = next((found for found in _POWER_OF_TEN.finditer(text) if not text[found.end() :].lstrip()[:1].isalpha()), 0)
    if isinstance(scale, re.Match):  # "Volume ×10⁶ (µm³)" may have been multiplied by that, or divided
        return Unit(scale[0].strip())
    if dimension is Dimension.SIZE and (transformed := _TRANSFORMED.search(text)):
        return Unit(transformed[0])
    if text.count("%") == 1 and (percentage := _known(text, dimension)) and percentage.name.startswith("% "):
        return percentage  # its words may lie on both sides of a bracket, as in "Air saturation (%)"
    known = next(filter(None, (_known(part, dimension, bracketed=True) for part in parts)), None)
    unknown = next(filter(None, map(_unknown, parts)), None)
    named = _known(outside, dimension)
    if uncalibrated := _UNCALIBRATED.search(outside):
        named = named or Unit(uncalibrated[0])
    # "Day (harvest)" is in days. But in "Day (frames)" and "Radius_um (mM)" the brackets are clearly a unit too.
    if unknown and named and not (_UNCALIBRATED.search(unknown.name) or whole_unit(unknown.name)):
        unknown = None
    return known or unknown or named


def unit_of(cell: str, dimension: Dimension) -> Unit | None:
    """The unit of a text that holds nothing but a unit, such as a cell in a row of units."""
    return unit_in(cell if _BRACKETS.search(cell) else f"({cell})", dimension)


def label_unit(label: str, dimension: Dimension) -> Unit | None:
    """The unit of a label in a case's [units]; None if that is only a word, such as "oxygen" or "relative"."""
    unit = unit_of(label, dimension)
    return unit if unit and (unit.quantity or whole_unit(unit.name) or _UNCALIBRATED.search(unit.name)) else None


@lru_cache(maxsize=1024)
def whole_unit(text: str) -> Unit | None:
    """The known unit, of any dimension, that makes up the whole of a text; otherwise None."""
    text = plain(text).strip(" ()[]{}.")
    found = (pair for dimension in Dimension for pair in units_spelt_in(text, dimension))
    return next((unit for match, unit in found if match[0] == text), None)


def without_unit(label: str) -> str:
    """A name without the unit in its brackets."""
    return _BRACKETS.sub(lambda found: "" if whole_unit(found[1]) else found[0], label).strip()


def _known(text: str, dimension: Dimension, bracketed: bool = False) -> Unit | None:
    """The known unit that is spelt in a `plain` text, if any. A rate, such as µm/day, comes back as an unknown unit."""
    text, scale = re.sub(r"^in (?=\S)", "", text), 1.0
    if power := _POWER_OF_TEN.match(text):
        text, scale = text[power.end() :].strip(), 10.0 ** int(power[1] or len(power[2]))
    if dimension in (Dimension.TIME, Dimension.SIZE):
        text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])", " ", text)
    # In "Time since day 3, in hours", a word with a number after it is the less likely to be the unit.
    for match, unit in sorted(units_spelt_in(text, dimension), key=lambda pair: _is_numbered(pair[0])):
        before, after = text[: match.start()], text[match.end() :]
        if bracketed and ((_A_MULTIPLE.fullmatch(before) and not after) or re.match(r" ?/ ?\d", after)):
            return Unit(text)  # "0.1 mm" and "mm/10" may be the unit, or may say how the numbers were made
        if _NO_UNIT.match(text, match.start()) or (not bracketed and unit.name in ("dm", "pm")):
            continue
        if _AN_AMOUNT.search("(" * bracketed + before):  # a dose or a wavelength, as in "488nm" and "at 5 mM"
            continue
        if len(match[0]) == 1 and match[0].isascii() and match[0].isalpha():
            # A lone letter usually names a channel or a variable. It is a unit only in brackets, or at a name's end.
            ends_a_name = not (bracketed or words(after)) and (before or dimension is Dimension.TIME)
            counts_from = dimension is Dimension.TIME and _FROM_WHEN.match(after)
            if not (ends_a_name or counts_from or (bracketed and text.strip(" .") == match[0])):
                continue
        rate = _A_RATE.match(after)
        if (rate and (bracketed or time_unit(rate[1] or rate[2]))) or (bracketed and before.endswith("/")):
            return Unit(text)
        return unit if scale == 1 else Unit(f"{scale:g} {unit.name}", unit.quantity, scale * unit.size)
    return None


def _is_numbered(match: re.Match[str]) -> bool:
    return match.string[match.end() :].lstrip(" _")[:1].isdigit()


def _unknown(part: str) -> Unit | None:
    """The text in some brackets as an unknown unit, if it reads as a unit and not as a remark; otherwise None."""
    part = re.sub(r"^in (?=\S)", "", part)
    like_a_unit = (whole_unit(part) or _LIKE_A_UNIT.fullmatch(part)) and not _REMARKS.search(part)
    return Unit(part) if like_a_unit or _UNCALIBRATED.search(part) else None
