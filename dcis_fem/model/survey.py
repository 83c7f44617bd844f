"""How large a problem's fields can become, judged from its data and its laws before any solve.

Errors are measured against those sizes, and meshes follow the laws where they are strongest. So no unit matters.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.cell_states import CellState
from dcis_fem.model.rates import PRESSURE, TIME, Named, Rate
from dcis_fem.model.supply import Supply
from dcis_fem.model.timeline import Timeline

_SAMPLES = 256  # combinations of a time, a place and the fields' levels
_EVEN_TIMES = 33
RUNAWAY = 1e8
"""A field that exceeds this multiple of its size has run away. A blow-up passes it while steps can still follow."""


@dataclass(frozen=True, eq=False)
class Survey:
    """The laws of one problem, tried on many combinations of the values that they read.

    Args:
        supplies: Each species' initial and boundary data.
        states: The quantities that the cells carry.
        first_states: Each state's initial values, all over the tumour.
        places: The coordinates of places in the tumour.
        timeline: The run's features in time, and its interventions.
    """

    supplies: Mapping[str, Supply]
    states: Sequence[CellState]
    first_states: Named
    places: Named
    timeline: Timeline

    @cached_property
    def times(self) -> Array:
        """Sample times of the run: evenly spaced ones, and a few in each feature of its data."""
        edges = np.unique(np.concatenate([[0.0], *(forcing.edges for forcing in self.timeline.forcings)]))
        even = np.linspace(0, self.timeline.end_time, _EVEN_TIMES)
        return np.unique(np.concatenate([even, edges, (edges[1:] + edges[:-1]) / 2]))

    @cached_property
    def sizes(self) -> dict[str, float]:
        """The size of each species and state: the larger of its data and what it may gain; 0 if neither shows one."""
        given = {name: supply.scale for name, supply in self.supplies.items()}
        given |= {name: float(np.abs(values).max()) for name, values in self.first_states.items()}
        gains = [(name, one.species.consumption, -1.0, one.relaxation_time) for name, one in self.supplies.items()][1:]
        gains += [(one.name, one.rate, 0.0, float(self.times.max())) for one in self.states if not given[one.name]]
        sizes = dict(given)
        for _ in range(len(given) - 1):  # one field may feed the next
            before, values = dict(sizes), self._combined(sizes)
            for name, rate, sign, lasting in gains:
                if rate:
                    sizes[name] = max(given[name], self._gain(rate, name, values, sign, lasting))
            for name, rate in (pair for one in self.timeline.interventions for pair in one.changes.items()):
                sizes[name] = max(sizes[name], _largest(np.abs(rate({**values, name: np.zeros(_SAMPLES)}))))
            if sizes == before:
                break
        return sizes

    @cached_property
    def values(self) -> Named:
        """The combinations of time, position and field levels on which the laws are tried."""
        return self._combined({name: size or 1.0 for name, size in self.sizes.items()})

    def _combined(self, sizes: Mapping[str, float]) -> Named:
        """Combinations with each field at none, half or all of its size. In the first quarter, all are at full size."""
        shuffled = _shuffled(len(sizes) + 1)
        levels = np.where(np.arange(_SAMPLES) < _SAMPLES // 4, 1.0, shuffled[1:] % 3 / 2)
        values = {name: size * own for (name, size), own in zip(sizes.items(), levels, strict=True)}
        values |= {name: _spread(own)[shuffled[0]] for name, own in self.places.items()}
        return values | {
            TIME: _spread(self.times)[np.argsort(np.arange(_SAMPLES) % 4, kind="stable")],
            PRESSURE: 0 * levels[0],
        }

    def where_strongest(self, rate: Callable[[Named], Array], full: Named) -> Named:
        """The combination at which a rate is largest, with some fields held at given values."""
        index = np.nan_to_num(np.abs(rate({**self.values, **full})), posinf=0.0).argmax()
        return {name: values[index] for name, values in self.values.items()}

    def _gain(self, rate: Rate, name: str, values: Named, sign: float, lasting: float) -> float:
        """How far a rate can take a field from zero: in the time that it has, or until the field's own level stops it.

        A `sign` of −1 counts only a negative rate, as for a consumption. With 0, either sign counts.
        """
        values = {**values, name: np.zeros(_SAMPLES)}
        at_zero = np.nan_to_num(rate(values), posinf=0.0, neginf=0.0)
        gaining = sign * at_zero if sign else np.abs(at_zero)
        if not gaining.max() > 0:
            return 0.0
        strongest = {key: own[gaining.argmax()] for key, own in values.items()} | {TIME: self.times}
        course = np.nan_to_num(np.abs(rate(strongest)), posinf=0.0) + 0 * self.times
        # A pulse acts only while it lasts. A steady species follows it at once.
        duration = np.trapezoid(course, self.times) / course.max() if self._accumulates(name) else np.inf
        unhindered = min(lasting, duration) * (sign * at_zero if sign else at_zero)
        with np.errstate(all="ignore"):
            slowing = np.nan_to_num(1 - rate({**values, name: unhindered / _SAMPLES}) / at_zero) * _SAMPLES
            return _largest((unhindered if sign else np.abs(unhindered)) / np.maximum(slowing, 1))

    def _accumulates(self, name: str) -> bool:
        return not (name in self.supplies and self.supplies[name].species.steady)


def _largest(values: Array) -> float:
    return float(values[np.isfinite(values)].max(initial=0.0))


def _spread(values: Array) -> Array:
    """One value for each combination, picked evenly from an array."""
    return values[np.linspace(0, len(values) - 1, _SAMPLES).round().astype(int)]


@cache
def _shuffled(rows: int) -> Array:
    """The combinations' numbers in several unrelated orders, which are the same in every run."""
    return np.random.default_rng(0).permuted(np.tile(np.arange(_SAMPLES), (rows, 1)), axis=1)
