"""Rates: functions that act at each point on named values, such as the level of each species there."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dcis_fem.arrays import Array, Record, nest, part
from dcis_fem.model.formula import Formula, Tree, evaluate, rewritten, step

SIGMA, PRESSURE = "sigma", "pressure"
"""The fields that every tumour has."""
TIME = "t"

type Named = Mapping[str, Array]
"""Values at the same points, by the name of their field."""


def stored(fields: Named) -> Record:
    """Fields as entries of a record. Names that users choose go under a prefix, so that they clash with no other."""
    usual = {name: values for name, values in fields.items() if name in (SIGMA, PRESSURE)}
    return usual | nest("fields", {name: values for name, values in fields.items() if name not in usual})


def restored(record: Record) -> dict[str, Array]:
    """Undo `stored`."""
    return {name: record[name] for name in (SIGMA, PRESSURE) if name in record} | part("fields", record)


@dataclass(frozen=True)
class Switch:
    """A `step` in a rate that may be on in one part of the tumour, and off in another.

    Attributes:
        key: The name under which a solver may pass the step's value to the rate.
        argument: The step is 1 where this is above zero.
    """

    key: str
    argument: Formula

    def smooth(self, floors: Mapping[str, float], onsets: Mapping[str, float] = {}) -> Tree:
        """A formula without a kink that is above zero exactly where the step is on.

        Args:
            floors: For each species, the level that counts as exhausted. A threshold below that is moved up to it.
            onsets: For each species, the level below which it is not consumed, if above 0. A lower threshold is not
                moved.
        """
        name, *others = self.argument.names
        if (
            not others
            and (floor := floors.get(name))
            and (sign := _sign_below(self.argument, onsets.get(name, 0.0), floor))
        ):
            return operator.sub, (name, np.float64(floor))[::sign]
        return self.argument.tree

    def excess(self, values: Named, floors: Mapping[str, float], onsets: Mapping[str, float] = {}) -> Array:
        """Evaluate the `smooth` formula at the given values."""
        with np.errstate(all="ignore"):
            return _spread(np.asarray(evaluate(self.smooth(floors, onsets), values)), np.asarray(values[SIGMA]))


@lru_cache(maxsize=256)
def _sign_below(argument: Formula, onset: float, floor: float) -> int:
    """For a step in one species: 1 if it comes on between its onset and a floor, −1 if it goes off, or else 0."""
    none, some = argument(**dict.fromkeys(argument.names, (onset * (1 - 1e-9) - np.finfo(float).tiny, floor))) > 0
    return int(some) - int(none)


@dataclass(frozen=True)
class Rate:
    """How fast something grows, changes or is consumed; or any other formula of the values at one place."""

    formula: Formula

    @property
    def names(self) -> frozenset[str]:
        """The values that it depends on."""
        return self.formula.names

    @cached_property
    def _opened(self) -> tuple[Tree, tuple[Switch, ...]]:
        """The formula with a name in place of each switch, and the switches."""
        found: dict[Tree, Switch] = {}

        def name_of(tree: Tree) -> str | None:
            if not (isinstance(tree, tuple) and tree[0] is step):
                return None
            argument = self.formula.part(tree[1][0])
            return (
                found.setdefault(tree, Switch(f"step {len(found)}", argument)).key if argument.names - {TIME} else None
            )

        return rewritten(self.formula.tree, name_of), tuple(found.values())

    @property
    def switches(self) -> tuple[Switch, ...]:
        return self._opened[1]

    def __call__(self, values: Named, /) -> Array:
        """Evaluate the rate, in at least the shape of σ. `values` may also give the values of some switches."""
        with np.errstate(all="ignore"):
            return _spread(np.asarray(evaluate(self._opened[0], self.with_steps(values))), np.asarray(values[SIGMA]))

    def with_steps(self, values: Named) -> Named:
        """The values, and for each switch that they do not give, 1 where it is on and 0 where it is off."""
        if not (missing := [switch for switch in self.switches if switch.key not in values]):
            return values
        with np.errstate(all="ignore"):
            return {**values, **{one.key: step(evaluate(one.argument.tree, values)) for one in missing}}

    def with_switches(self, values: Named, share_on: Callable[[Switch], Array], but: str = "") -> Named:
        """The values, and for each switch the share of each point's surroundings in which it is on.

        A rate that is evaluated at nodes then changes gradually as a threshold moves between them. Switches that read
        the field `but` are left out, so that they follow that field while it is solved for.
        """
        return {**values, **{one.key: share_on(one) for one in self.switches if but not in one.argument.names}}

    def split(self, values: Named) -> tuple[Array, dict[Switch, Array]]:
        """The rate as a part that has no jumps, and for each switch the rise that is added where it is on."""
        if not self.switches:
            return self(values), {}
        values, on, off = self.with_steps(values), np.array(1.0), np.array(0.0)
        rises = {one: self({**values, one.key: on}) - self({**values, one.key: off}) for one in self.switches}
        return self(values) - sum(rise * values[one.key] for one, rise in rises.items()), rises


@dataclass(frozen=True, eq=False)
class RateInOne:
    """A rate as a law in just one of its values, with the others held."""

    rate: Rate
    name: str
    held: Named

    def __call__(self, level: Array, /) -> Array:
        return _spread(self.rate({**self.held, self.name: level}), level)


def _spread(values: Array, like: Array) -> Array:
    """Broadcast values to at least the shape of `like`. A formula's result has the shape of only the names it uses."""
    return values if values.shape == like.shape else values + np.zeros(like.shape)
