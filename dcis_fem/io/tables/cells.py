"""What the cells of a table hold, and the numbers among them, in any locale."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from enum import StrEnum, auto
from functools import lru_cache

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.io.tables.times import CLOCK, DATE, STAMP
from dcis_fem.measurements.labels import unit_of, whole_unit
from dcis_fem.measurements.units import Dimension


class CellKind(StrEnum):
    """What a cell holds. A stamp is a date with a clock time."""

    NUMBER = auto()
    STAMP = auto()
    DATE = auto()
    CLOCK = auto()
    MISSING = auto()
    TEXT = auto()


DATA = (CellKind.NUMBER, CellKind.STAMP, CellKind.DATE, CellKind.CLOCK)
# What a spreadsheet shows where a formula failed. At the start of a row, it must not pass for a comment.
_FAILED = {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
MISSING = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "nd",
    "n.d.",
    "null",
    "none",
    "-",
    "--",
    "---",
    "inf",
    "-inf",
    "+inf",
    *_FAILED,
}
_LONGEST = 80  # characters of a number or a date
_NUMBER = re.compile(r"[-+]?(\d{1,3}([,.' ]\d{3})+([.,]\d*)?|\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?(?!\d)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.]\d{3})+")
_PATTERNS: dict[CellKind, re.Pattern[str]] = {
    CellKind.DATE: DATE,
    CellKind.CLOCK: CLOCK,
    CellKind.STAMP: STAMP,
    CellKind.NUMBER: _NUMBER,
}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\u200e": None, "\u200f": None})


class Exact(str):
    """A workbook's number, as text. Its point is always a decimal point, even if text cells have decimal commas."""


def tidy(cell: str) -> str:
    """A cell without padding, typographic signs, or the apostrophe that keeps it text in a spreadsheet."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    return cell.strip().removeprefix("'")


def kind_of(cell: str) -> CellKind:
    cell = tidy(cell)
    if cell.lower() in MISSING:
        return CellKind.MISSING
    if len(cell) > _LONGEST:
        return CellKind.TEXT
    kind = next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(cell)), None)
    return kind or (CellKind.NUMBER if typed_unit(cell) else CellKind.TEXT)


def typed_unit(cell: str) -> str:
    """The unit that is typed after a number, as in "30 s" or "8.2 mg/L"; empty if there is none."""
    number = _NUMBER.match(cell := tidy(cell)[:_LONGEST])
    rest = cell[number.end() :].strip() if number else ""
    return rest if rest and _is_unit(rest) else ""


@lru_cache(maxsize=64)
def _is_unit(text: str) -> bool:
    # A lone capital is more likely a well's or a sample's letter.
    short = len(text.split()) <= 3 and (text[0].isalpha() or text[0] == "%") and not re.fullmatch("[A-Z]", text)
    level = unit_of(text, Dimension.LEVEL) if short else None
    return short and bool(whole_unit(text) or (level and level.quantity))


def decimal_votes(cells: Iterable[str]) -> tuple[int, int]:
    """Two counts of the cells that suggest a decimal comma, less those that suggest a decimal point.

    The first is over the cells that leave no doubt. The second is over those like 1,234, whose mark may group
    thousands.
    """
    sure = unsure = 0
    for cell in cells:
        if not isinstance(cell, Exact) and kind_of(cell) == CellKind.NUMBER:
            cell = _digits(cell)
            vote = int(np.sign(cell.rfind(",") - cell.rfind(".")))
            if not _GROUPED.fullmatch(cell) or ("," in cell and "." in cell):
                sure += vote
            elif cell.count(",") + cell.count(".") > 1:  # the same mark twice groups thousands
                sure -= vote
            else:
                unsure += vote
    return sure, unsure


def _digits(cell: str) -> str:
    return tidy(cell).removesuffix(typed_unit(cell)).strip()


def numbers(cells: Sequence[str], decimal_comma: bool) -> Array:
    """The cells as numbers, without any unit that is typed in them; NaN where one is not a number."""

    def careful(cell: str) -> float:
        cell = _digits(cell)
        if len(cell) > _LONGEST or not _NUMBER.fullmatch(cell):
            return np.nan
        mark, group = ",." if decimal_comma else ".,"
        if _GROUPED.fullmatch(cell.partition(mark)[0]):
            cell = cell.replace(group, "")
        try:
            return float(cell.replace("'", "").replace(" ", "").replace(",", "."))
        except ValueError:
            return np.nan

    def quick(cell: str) -> float:
        try:
            if "_" in cell or (decimal_comma and "." in cell and not isinstance(cell, Exact)):
                return careful(cell)
            return float(cell.replace(",", ".") if decimal_comma else cell)
        except ValueError:
            return careful(cell)

    values = np.fromiter(map(quick, cells), float, len(cells))
    return np.where(np.isfinite(values), values, np.nan)
