"""What a fit needs of any measurement: its misses, its noise, and whether a model explains it."""

from dataclasses import dataclass
from typing import Protocol

from dcis_fem.arrays import Array
from dcis_fem.inverse.observations.noise import LinearFit, Noise
from dcis_fem.inverse.observations.systematic import Residuals, systematic_part
from dcis_fem.results.response import ForwardModel, Response

DRIFT = 5e-3
"""Instruments drift: a misfit below this share of the range must also be far above the noise to count."""
TOLERATED = 0.5
"""A systematic part below this share of the scatter adds under 12 % to the residuals, and fails no fit."""
_GROSS = 5  # an excess of this many times the noise is a misfit even without a trend


class Observation(Protocol):
    """Measured numbers that a response can be compared with: a trace, a table of data, or outlines.

    Attributes:
        size: The scale of the numbers, against which their misses are judged.
        noise: A first estimate of one number's standard deviation.
        deviations: The same, for each number.
        noise_given: Whether the user stated the noise.
        falls_with_uptake: Whether more consumption is sure to lower every number.
        smooth_response: Whether the numbers vary smoothly enough for secants to give their slopes. Sizes do not: a
            core's radius starts as a square root, and the radial grid follows the solution.
        shows_the_law: Whether the numbers say much of f. Outlines do not, so they set the range of σ only if nothing
            else does.
    """

    size: float
    noise: float
    deviations: Array
    noise_given: bool
    falls_with_uptake: bool
    smooth_response: bool
    shows_the_law: bool

    @property
    def interval(self) -> tuple[float, float]:
        """The range of σ in which it shows the law, as far as is known before a fit."""
        ...

    def fitted_interval(self, response: Response) -> tuple[float, float]:
        """The range of σ in which it shows the law, according to a fitted response."""
        ...

    def residuals(self, response: Response) -> Array:
        """The response's numbers less the measured ones."""
        ...

    def noise_of(self, misses: Array) -> Noise:
        """The noise by which to weigh a fit that has these misses."""
        ...

    def noise_for_band(self, fit: LinearFit, usual: Noise) -> Noise:
        """The noise to assume for bands and intervals. `usual` is the fit's own, scaled to the size of its misses."""
        ...

    def by_quantity(self, response: Response, leverages: Array) -> dict[str, Residuals]:
        """The residuals of each measured quantity. `leverages` are the hat matrix's diagonal, one for each number."""
        ...

    def misfit(self, response: Response, tolerance: float) -> str | None:
        """A clause on any misfit that neither noise nor an error of `tolerance` × the range accounts for."""
        ...


def is_misfit(size: float, noise: float, systematic: bool, least: float, drift: float) -> bool:
    """Whether residuals of root mean square `size` far exceed their noise, or exceed it fairly and have a trend.

    The excess must also pass `least` in the first case, and `drift` in the second.
    """
    excess = systematic_part(size, noise)
    return bool(excess > max(least, _GROSS * noise) or (systematic and excess > max(drift, TOLERATED * noise)))


@dataclass(frozen=True, eq=False)
class Experiment:
    """A forward model with what was observed of it.

    Attributes:
        model: Law → response.
        observations: The traces and tables.
        rate: The slope f′ at which consumption starts to matter.
        well_mixed: Whether nothing but the law shapes the trace: there is no geometry or diffusivity to get wrong.
        rough: The same model on a coarser discretisation, if it has one that saves time.
        rough_scheme: The rough model's scheme, if it has one of its own. It goes into the names of stored solves,
            so that a resumed fit never mixes the solves of two schemes.
    """

    model: ForwardModel
    observations: tuple[Observation, ...]
    rate: float
    well_mixed: bool = False
    rough: ForwardModel | None = None
    rough_scheme: str = ""
