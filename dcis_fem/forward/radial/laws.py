"""A species' consumption as the finite volumes need it: continuous, and with a slope at every level."""

from collections.abc import Callable
from copy import copy

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.laws import Uptake, scanned_levels
from dcis_fem.model.rates import Named, Switch
from dcis_fem.model.survey import RUNAWAY

_THINNEST_FRONT = 1e-4  # of the tumour's thickness: the least depth in which σ may fall by a factor of e
_OF_THE_LAYER = 0.01  # the same, of the whole layer that is fed, if that is less
JUMP_WIDTH = 1e-5
"""Of its level: a jump of the law is spread over this."""
_DIFFERENCE = 1e-6  # of a level, for the slope there
_SMALLEST_LEVEL = 1e-7  # of its size. Below this, that difference no longer shrinks.


class NodeLaw:
    """A law that is worked out afresh at each node, so that it may read other fields, the place and the time.

    Args:
        uptake: The law.
        diffusion_rate: D/thickness². The law is made no steeper at σ = 0 than the thinnest front allows.

    Attributes:
        jumps: The levels above zero at which it jumps.
        highest: A level above this has run away.
    """

    def __init__(self, uptake: Uptake, diffusion_rate: float) -> None:
        self.uptake, self.sigma_scale, self.nonnegative = uptake, uptake.sigma_scale, uptake.nonnegative
        self.jumps = [level for level in uptake.jump_levels.tolist() if level > 0]
        self.highest = RUNAWAY * self.sigma_scale
        mean_slope = float(uptake(np.array([self.sigma_scale]))[0]) / self.sigma_scale
        self._steepest = float(np.fmax(diffusion_rate / _THINNEST_FRONT**2, mean_slope / _OF_THE_LAYER**2))

    def given(self, values: Named, share_on: Callable[[Switch], Array]) -> "NodeLaw":
        """The law on one grid, with the other values at its nodes."""
        here = copy(self)
        here.uptake = self.uptake.given(values, share_on)
        return here

    def _rates(self, levels: Array) -> Array:
        """Nothing is consumed where there is nothing."""
        rates = self.uptake(levels)
        return np.minimum(rates, self._steepest * levels) if self.nonnegative else rates

    def with_slope(self, sigma: Array) -> tuple[Array, Array]:
        """f(σ) and f′(σ), from a short chord. Only a Newton step goes below zero, and the chord at 0 leads it back."""
        low = np.maximum(sigma, 0) if self.nonnegative else sigma
        least = self.sigma_scale * (_SMALLEST_LEVEL if self.nonnegative else _OF_THE_LAYER)
        chord = np.array([low, low + _DIFFERENCE * (np.abs(low) + least)])
        for jump in self.jumps:
            ramp = jump * (1 + JUMP_WIDTH * np.array([[-1], [1]]))
            chord = np.where((chord[1] > ramp[0]) & (chord[0] < ramp[1]), ramp, chord)
        rates = self._rates(chord)
        slope = (rates[1] - rates[0]) / (chord[1] - chord[0])
        return rates[0] + slope * (sigma - chord[0]), slope


class LawTable(NodeLaw):
    """A law in its own level alone, as straight lines between some 4,000 levels. That is quicker to read."""

    def __init__(self, uptake: Uptake, diffusion_rate: float) -> None:
        super().__init__(uptake, diffusion_rate)
        levels = uptake.sigma_scale * scanned_levels()
        if not uptake.nonnegative:
            levels = np.append(-levels[:0:-1], levels)
        for jump in self.jumps:
            ramp = jump * (1 + JUMP_WIDTH * np.array([-1, 1]))
            levels = np.concatenate([levels[levels < ramp[0]], ramp, levels[levels > ramp[1]]])
        rates = self._rates(levels)
        if uptake.nonnegative:
            levels = np.append(-levels[1], levels)
            rates = np.append(rates[0] - max(rates[1] - rates[0], 0), rates)
        with np.errstate(all="ignore"):
            self._slopes = np.diff(rates) / np.diff(levels)
        self._levels, self._inner, self._tabulated = levels, levels[1:-1], rates
        self.highest = float(levels[-1])

    def given(self, values: Named, share_on: Callable[[Switch], Array]) -> NodeLaw:
        return self

    def with_slope(self, sigma: Array) -> tuple[Array, Array]:
        """The first and the last line go on for ever."""
        piece = self._inner.searchsorted(sigma)
        slope = self._slopes[piece]
        return self._tabulated[piece] + slope * (sigma - self._levels[piece]), slope
