"""Outlines, made ready to compare with a solver's response."""

import numpy as np

from dcis_fem.arrays import Array, cloud_radius, rms
from dcis_fem.geometry.alignment import motions_in
from dcis_fem.inverse.observations.noise import LinearFit, Noise
from dcis_fem.inverse.observations.observation import DRIFT
from dcis_fem.inverse.observations.outline_noise import Patterns, outline_noise
from dcis_fem.inverse.observations.systematic import ProvenMisfit, Residuals
from dcis_fem.inverse.observations.tables import BEYOND_STATED, FIRST_NOISE, early_end, range_of_sizes
from dcis_fem.model.data import DataTable
from dcis_fem.model.measures import DISTANCE
from dcis_fem.results.response import Response
from dcis_fem.results.tables import FittedQuantity, FittedTable

_FAIR = 0.01  # a miss of this share of the outlines' radius gets a warning: a careful drawing is better
_GROSS = 0.1  # a miss of this share of their radius is a misfit: nobody draws so badly
_LONE_PATTERNS, _NEARLY_ALL = 2, 0.98  # noise hardly ever puts this share of its squares in so few patterns per image


class OutlineObservation:
    """A table of points on the free boundary, as an `Observation`.

    Its numbers are not the points' distances, but the amplitudes of the `Patterns` in those, over the outlines' radius.

    Args:
        table: The table.
        first: Where its points start among the samples of a response.
        supplied: The range of σ in the case's initial and boundary values.
        radius: The tumour's radius, which is used if no image has more than two points.
        by_fem: Whether the model is solved by finite elements.
    """

    size, noise, falls_with_uptake, shows_the_law = 1.0, 0.0, False, False

    def __init__(
        self, table: DataTable, first: int, supplied: tuple[float, float], radius: float, by_fem: bool
    ) -> None:
        self.smooth_response = by_fem
        self.table, self._samples, self._supplied = table, slice(first, first + len(table.values)), supplied
        points = [table.places[1][rows] for rows in table.images]
        self._images = [Patterns(own, motions_in(own.shape[1]) * table.is_aligned(len(own))) for own in points]
        radii = [cloud_radius(own) for own in points if len(own) > 2]
        self._radius = float(np.mean(radii or [0.0])) or radius
        self._stated, self.noise_given = rms(table.noise.get(DISTANCE, np.zeros(1))), DISTANCE in table.noise
        self.deviations = np.full(sum(map(len, self._images)), FIRST_NOISE)

    @property
    def interval(self) -> tuple[float, float]:
        return range_of_sizes(self._supplied)

    def fitted_interval(self, response: Response) -> tuple[float, float]:
        return response.sigma_range

    def entry_misses(self, response: Response) -> Array:
        """The signed distance of each point from the model's boundary."""
        return response.samples[self._samples]

    def residuals(self, response: Response) -> Array:
        distances, pairs = self.entry_misses(response) / self._radius, zip(self._images, self.table.images, strict=True)
        return np.concatenate([patterns.amplitudes(distances[rows]) for patterns, rows in pairs])

    def noise_of(self, misses: Array) -> Noise:
        return outline_noise(self._images, misses, self._stated / self._radius)

    def noise_for_band(self, fit: LinearFit, usual: Noise) -> Noise:
        return self.noise_of(fit.misses)

    def by_quantity(self, response: Response, leverages: Array) -> dict[str, Residuals]:
        distances, variances = self.entry_misses(response), self.noise_of(self.residuals(response)).deviations ** 2
        count, miss = len(distances), rms(distances)
        independent = min(variances.sum() ** 2 / (variances**2).sum() / count, 1.0)
        # The noise's spectrum has already grown with any misfit, so the misfit widens the fit's bands no further.
        misfit = ProvenMisfit(miss if self.misfit(response, 0.0) else 0.0)
        weighted_by, radii = np.full(count, self._stated or miss or self._radius), np.full(count, self._radius)
        return {DISTANCE: Residuals(radii, distances, weighted_by, self.noise_given, count, misfit, independent)}

    def misfit(self, response: Response, tolerance: float) -> str | None:
        """A clause on a gross or very plain misfit. A lesser one cannot be told from the outline's correlated error."""
        if ended := early_end(response, self._samples):
            return ended
        miss, squares = rms(self.entry_misses(response)), np.sort(self.residuals(response) ** 2)
        missed = f"the outlines of {self.table.source} are missed by {miss:.3g}"
        if self.noise_given:
            is_beyond = miss > max(BEYOND_STATED * self._stated, tolerance * self._radius)
            return f"{missed}, against the stated noise of {self._stated:.3g}" if is_beyond else None
        if miss > _GROSS * self._radius:
            return f"{missed}, which is {100 * miss / self._radius:.2g} % of their radius"
        lone = _LONE_PATTERNS * len(self._images)
        if (
            miss > DRIFT * self._radius
            and len(squares) > 4 * lone
            and squares[-lone:].sum() > _NEARLY_ALL * squares.sum()
        ):
            return f"{missed}, nearly all of it in their size or in one pattern of lobes"
        return None

    def doubt(self, response: Response) -> str | None:
        """A warning if a sizeable miss was taken for the error of drawing, with no stated noise to support that."""
        miss = rms(self.entry_misses(response))
        if self.noise_given or miss < _FAIR * self._radius or self.misfit(response, 0.0):
            return None
        return (
            f"The outlines of {self.table.source} are missed by {miss:.2g}, which was taken for their own error. If "
            "they are drawn better than that, the model is wrong; their `noise` would let the verdict tell."
        )

    def fitted(self, response: Response) -> FittedTable:
        distances = self.entry_misses(response)
        miss, systematic = rms(distances), self.by_quantity(response, np.empty(0))[DISTANCE].misfit.size
        quantity = FittedQuantity(len(distances), miss, self._stated or miss, None, None, systematic)
        return FittedTable(self.table, distances, {DISTANCE: quantity}, miss / self._radius)
