"""Bringing a [[data]] table's numbers to the case's units. A unit that is stated is converted, or refused."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.io.cases.dotted import value_of
from dcis_fem.io.tables.series import Series
from dcis_fem.io.tables.table import Column
from dcis_fem.measurements.labels import label_unit, unit_of
from dcis_fem.measurements.units import SECONDS, SIZES, WHOLE, Dimension, Unit, time_unit
from dcis_fem.model.case import Case
from dcis_fem.model.data import COORDINATES
from dcis_fem.model.formula import plain_name
from dcis_fem.model.measures import kind_of_measure, placed_names
from dcis_fem.model.rates import SIGMA
from dcis_fem.model.settings import Units

_LENGTH_KEYS = ("geometry.surface", "geometry.wall", "geometry.lumen", "geometry.length", "geometry.lumen_shift")
_LEVEL_KEYS = ("model.sigma_boundary", "model.sigma_wall", "model.sigma_initial", "model.sigma_star")
_TO_A_RADIUS = (1.0, np.pi**-0.5, (0.75 / np.pi) ** (1 / 3))  # the factors of a formula that is geometry alone


class QuantityKind(NamedTuple):
    """The physical dimension of an entry of `columns`. A size is a length to a power; each species has its own unit."""

    dimension: Dimension
    power: int = 1
    species: str = SIGMA

    @property
    def unit_key(self) -> Dimension | str:
        return self.dimension if self.species == SIGMA else f"species.{self.species}"


class Converter:
    """Converts columns to the case's units. A unit that the case omits is taken from the first column to state one."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._labels: dict[Dimension | str, str] = {f"species.{one.name}": one.unit for one in case.problem.species[1:]}
        self._labels |= {Dimension.SIZE: case.units.length, Dimension.LEVEL: case.units.sigma}
        self._units = {
            key: label_unit(label, key if isinstance(key, Dimension) else Dimension.LEVEL)
            for key, label in self._labels.items()
        }
        self._units |= {Dimension.TIME: time_unit(case.units.time or ""), Dimension.SHARE: WHOLE}

    @property
    def units(self) -> Units:
        """The case's units, including any that were taken from its tables."""
        given = self._case.units
        time, length, level = (self._name(one) for one in (Dimension.TIME, Dimension.SIZE, Dimension.LEVEL))
        taken = {"time": time if time in SECONDS else None, "length": given.length or length}
        return Units.model_validate(taken | {"sigma": given.sigma or level})

    def _name(self, dimension: Dimension) -> str:
        return unit.name if (unit := self._units[dimension]) else ""

    def kind(self, name: str) -> QuantityKind | None:
        """The kind of an entry of `columns`; None if its unit is unknown, as for a parameter used only in formulas."""
        case = self._case
        if name in COORDINATES:
            return QuantityKind(Dimension.TIME if name == "t" else Dimension.SIZE)
        if name in case.parameters:
            keys = {key for key in case.uses if _is_all_of(key, name, case)}
            is_length, is_level = keys.intersection(_LENGTH_KEYS), keys.intersection(_LEVEL_KEYS)
            for one in case.problem.species[1:]:
                if keys.intersection(map(one.key, ("initial", "boundary", "wall"))):
                    return QuantityKind(Dimension.LEVEL, species=one.name)
            if any(key.endswith(".times") for key in keys):
                return QuantityKind(Dimension.TIME)
            return QuantityKind(Dimension.SIZE) if is_length else QuantityKind(Dimension.LEVEL) if is_level else None
        kind = SIZES[case.problem.dimension - 2] if name == "perimeter" else kind_of_measure(name)
        if kind in SIZES:
            return QuantityKind(Dimension.SIZE, SIZES.index(kind) + 1)
        if kind in case.problem.supplies:
            return QuantityKind(Dimension.LEVEL, species=kind)
        return QuantityKind(Dimension.SHARE) if kind in ("fraction", *placed_names(case.problem)) else None

    def declared(self, name: str, label: str) -> tuple[float, list[str]]:
        """The conversion factor for an entry of `columns` whose unit is given in `data.units`, and any note."""
        if (kind := self.kind(name)) is None:
            raise InputError(f"units.{name}: the case has no unit for this; convert it by a formula, and remove this")
        own = unit_of(label, kind.dimension) or Unit(label)
        return self._factor(f"units.{name}: it", own, kind, "convert it by a formula, and give the case's unit here")

    def column(self, name: str, kind: QuantityKind, column: Column, own: Unit | None) -> tuple[float, list[str]]:
        """The conversion factor for a column that is used without a formula, and any note. `own` is its stated unit."""
        if own is None:
            return 1.0, []
        fix = f"convert it by a formula; or if it is in another unit, {self._say_so(name, kind)}"
        return self._factor(f"column {column}", own, kind, fix)

    def _factor(self, subject: str, own: Unit, kind: QuantityKind, fix: str) -> tuple[float, list[str]]:
        of_its_kind = own.quantity and (kind.dimension is not Dimension.SIZE or own.quantity == SIZES[kind.power - 1])
        if own.quantity and not of_its_kind:
            raise InputError(f"{subject} is in {own.name}, which is no {SIZES[kind.power - 1]}; {fix}")
        label = self._labels.get(kind.unit_key)
        if self._units[kind.unit_key] is None and of_its_kind and not label:
            self._units[kind.unit_key] = own.as_length() if kind.dimension is Dimension.SIZE else own
        if (wanted := self._wanted(kind)) is None:
            return 1.0, [f"{_sentence(subject)} is in {own.name}, which was taken to be {label!r}."] if label else []
        if (factor := own.factor_to(wanted)) is None:
            raise InputError(f"{subject} is in {own.name}, but the case is in {wanted.name}; {fix}")
        return factor, [f"{_sentence(subject)} was converted from {own.name} to {wanted.name}."] * (factor != 1)

    def _wanted(self, kind: QuantityKind) -> Unit | None:
        return unit.to_the(kind.power) if (unit := self._units[kind.unit_key]) else None

    def _say_so(self, name: str, kind: QuantityKind, unit: Unit | None = None) -> str:
        example = unit or self._wanted(kind) or Unit("mm").to_the(kind.power)
        return f'say so, as in units = {{ {name} = "{example.name}" }}'

    def formula(self, name: str, kind: QuantityKind, series: Series, units: Mapping[Column, Unit | None]) -> list[str]:
        """Notes on a formula's columns in other units than the case's. Raises InputError if one is unconverted."""
        notes = []
        for own in dict.fromkeys(filter(None, units.values())):
            power = SIZES.index(own.quantity) + 1 if own.quantity in SIZES else 1
            wanted = self._wanted(kind._replace(power=power))
            if wanted is None or (factor := own.factor_to(wanted)) == 1:
                continue
            columns = [column for column, unit in units.items() if unit == own]
            differs = f"column {columns[0]} is in {own.name}, and the case in {wanted.name}"
            if _leaves_unit(series, columns, factor):
                result = own.as_length().to_the(kind.power) if own.quantity in SIZES else own
                fix = f"if it gives {result.name}, {self._say_so(name, kind, result)}" if factor else ""
                fix = fix or f"put the factor in it, or if it needs none, {self._say_so(name, kind)}"
                raise InputError(f"{differs}, but the formula does not convert it; {fix}")
            notes.append(f"{_sentence(differs)}; columns.{name} must convert it.")
        return notes

    def unconverted(self, name: str, column: Column, units: Mapping[Dimension, Unit | None]) -> list[str]:
        """A note if a column with no known `kind`, which is never converted, states a unit other than the case's."""
        stated = {dimension: own for dimension, own in units.items() if own and own.quantity}
        for dimension, own in stated.items():
            power = SIZES.index(own.quantity) + 1 if own.quantity in SIZES else 1
            if (wanted := self._wanted(QuantityKind(dimension, power))) and own.factor_to(wanted) != 1:
                advice = f"It is taken as it stands; convert it in columns.{name} if the case's formulas do not."
                return [f"Column {column} is in {own.name}, and the case in {wanted.name}. {advice}"]
        return []


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:] if text.startswith("column") else text


def _is_all_of(key: str, name: str, case: Case) -> bool:
    """Whether a key's whole value is one parameter, which then has that key's unit."""
    written = value_of(case.tables, key)
    written = written.get("value") if isinstance(written, dict) else written
    return any(isinstance(one, str) and plain_name(one.strip()) == name for one in np.ravel(np.array(written, object)))


def _leaves_unit(series: Series, columns: list[Column], factor: float | None) -> bool:
    """Whether a formula leaves some columns unconverted, when `factor` is what would convert them.

    With its other columns at 1, the formula is taken as gain·xᵖ + constant. It converts them if the gain is nearer to
    factorᵖ than to 1.
    """

    def at(scaled: list[Column]) -> list[float]:
        values = {key: np.array([1.0, 2.0, 4.0]) if one in scaled else 1.0 for key, one in series.columns.items()}
        return series.formula(**values).tolist()

    found = at(columns) if any(at(columns)) else at(columns[:1])  # a difference of two columns vanishes
    with np.errstate(all="ignore"):
        rises = np.diff(found)
        power = np.log2(rises[1] / rises[0])
        gain = np.abs(rises[0] / (2**power - 1))
    if not (power > 0 and 0 < gain < np.inf):
        return False
    if factor is not None:
        return bool(abs(np.log(gain)) < abs(np.log(gain) - power * np.log(factor)))
    halved = [0.5] * any("diam" in column.name.lower() for column in columns)
    return set(series.columns.values()) == set(columns) and bool(np.isclose(gain, [*_TO_A_RADIUS, *halved]).any())
