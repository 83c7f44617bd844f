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
"""Of the scatter: a systematic part that is smaller adds under 12 % to the residuals, and fails no fit."""
_GROSS = 5  # times the noise: an excess that needs no trend to be a misfit


class Observation(Protocol):
    """Numbers that a response can be compared with: a trace, or a table of data.

    Attributes:
        size: Of the numbers.
        noise: A first estimate of one number's standard deviation.
        deviations: The same, for each number.
        noise_given: Whether the user stated it.
        falls_with_uptake: Whether more consumption is sure to lower every number.
        smooth_response: Whether a secant says much of their slopes. It does not for sizes: a core's radius starts as a
            square root, and the radial grid follows the solution.
        shows_the_law: Whether they say much of f. Outlines do not, so they set its range only if nothing else does.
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
        """The same, as a fit shows it."""
        ...

    def residuals(self, response: Response) -> Array:
        """The response's numbers less the measured ones."""
        ...

    def noise_of(self, misses: Array) -> Noise:
        """The noise by which to weigh a fit that has these misses."""
        ...

    def noise_for_band(self, fit: LinearFit, usual: Noise) -> Noise:
        """All that a finished fit leaves in doubt. `usual` is the fit's own noise, at the size that its misses show."""
        ...

    def by_quantity(self, response: Response, leverages: Array) -> dict[str, Residuals]:
        """What a fit leaves of each quantity. `leverages` are the share of the unknowns that each number decided."""
        ...

    def misfit(self, response: Response, tolerance: float) -> str | None:
        """What the residuals show that neither noise nor an error of `tolerance` × the range accounts for."""
        ...


def is_misfit(size: float, noise: float, systematic: bool, least: float, drift: float) -> bool:
    """Whether residuals of a size exceed their noise by far, or by a fair part of it with a trend.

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
    """

    model: ForwardModel
    observations: tuple[Observation, ...]
    rate: float
    well_mixed: bool = False
    rough: ForwardModel | None = None
