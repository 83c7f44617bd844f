"""Rates: functions that act at each point on named values, such as the level of each species there."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from dcis_fem.arrays import Array, Record, nest, part
from dcis_fem.model.formula import Formula

SIGMA, PRESSURE = "sigma", "pressure"
"""The fields that every tumour has."""

type Named = Mapping[str, Array]
"""Values at the same points, by the name of their field."""


def stored(fields: Named) -> Record:
    """Fields as entries of a record. The names that users choose go under a prefix, so that they clash with none."""
    usual = {name: values for name, values in fields.items() if name in (SIGMA, PRESSURE)}
    return usual | nest("fields", {name: values for name, values in fields.items() if name not in usual})


def restored(record: Record) -> dict[str, Array]:
    """Undo `stored`."""
    return {name: record[name] for name in (SIGMA, PRESSURE) if name in record} | part("fields", record)


class Rate(Protocol):
    """How fast something grows or is consumed."""

    @property
    def names(self) -> frozenset[str]:
        """The values that it depends on."""
        ...

    def __call__(self, values: Named, /) -> Array: ...


@dataclass(frozen=True)
class FormulaRate:
    """A rate that a user wrote."""

    formula: Formula

    @property
    def names(self) -> frozenset[str]:
        return self.formula.names

    def __call__(self, values: Named, /) -> Array:
        return self.formula(**values)


@dataclass(frozen=True, eq=False)
class RateInOne:
    """A rate as a law in just one of its values, with the others held."""

    rate: Rate
    name: str
    held: Named

    def __call__(self, level: Array, /) -> Array:
        return self.rate({**self.held, self.name: level})
