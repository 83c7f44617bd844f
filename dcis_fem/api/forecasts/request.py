"""What a forecast is asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.model.data import MAX_TIMES
from dcis_fem.results.draws import DRAWS

MAX_ARMS = 200
_FEWEST_DRAWS = 20  # with fewer, their extremes would stand for the ends of a 95 % band

type Keys = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class ForecastRequest:
    """The arguments of `predict`, checked.

    Attributes:
        variants: A pair for each arm that was asked for: its label or None, and the keys to set in it.
        labels: A label for every arm, in order, to replace the automatic ones; or empty.
    """

    until: float | None = None
    overrides: Keys = field(default_factory=dict)
    variants: Sequence[tuple[str | None, Keys]] = ((None, {}),)
    labels: Sequence[str] = ()
    quantities: Sequence[str] = ()
    times: Array | None = None
    against: Any = None
    draws: int | None = None
    like: int | None = None

    def __post_init__(self) -> None:
        until, draws = self.until, self.draws
        if until is not None and (isinstance(until, bool) or not isinstance(until, Real) or not 0 <= until < np.inf):
            raise InputError(f"until: {until!r} is not allowed; give the last time to forecast, as a number from 0 on")
        if draws is not None and not (isinstance(draws, int | np.integer) and _FEWEST_DRAWS <= draws <= DRAWS):
            raise InputError(f"draws: {draws!r} is not allowed; give a whole number from {_FEWEST_DRAWS} to {DRAWS}")
        if self.times is not None and len(self.times) > MAX_TIMES:
            raise InputError(f"times: there are {len(self.times):,}, past the limit of {MAX_TIMES:,}; thin them")
        for keys in (self.overrides, *(own for _, own in self.variants)):
            if not (isinstance(keys, Mapping) and all(isinstance(key, str) for key in keys)):
                raise InputError('give the keys to set as a dictionary, as in {"parameters.dose": 25}')
            if "model.end_time" in keys:
                raise InputError("model.end_time: a forecast ends at its `until`, or --until; give that instead")


def variants_of(
    arms: Mapping[str, Keys] | None, vary: Mapping[str, Sequence[Any]] | None
) -> list[tuple[str | None, Keys]]:
    """Cross the named `arms` with every combination of the values in `vary`. Return the label and the keys of each."""
    if not all(
        isinstance(one, Mapping | None) for one in (arms, vary, *(arms.values() if isinstance(arms, Mapping) else ()))
    ):
        raise InputError('give arms as {"control": {"parameters.dose": 0}}, and vary as {"parameters.dose": [0, 10]}')
    lists = {}
    for key, values in (vary or {}).items():
        if isinstance(values, str | Mapping) or not np.iterable(values) or not len(values):
            raise InputError(f"vary: give a list of values for {key}, as in [0, 10]")
        lists[key] = [value.item() if isinstance(value, np.generic) else value for value in values]
    check_count(len(arms or [None]) * int(np.prod([len(own) for own in lists.values()], dtype=float)))
    named: list[tuple[str | None, Keys]] = [(str(label), keys or {}) for label, keys in (arms or {}).items()]
    return [
        (label, {**keys, **dict(zip(lists, values, strict=True))})
        for (label, keys), *values in product(named or [(None, {})], *lists.values())
    ]


def check_count(arms: int) -> None:
    if arms > MAX_ARMS:
        raise InputError(f"that makes {arms:,} arms, past the limit of {MAX_ARMS}; forecast fewer at once")
