"""Tables of data, made ready to compare with a solver's response."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array, Indices, rms
from dcis_fem.errors import InputError
from dcis_fem.inverse.observations.noise import SOLVER_ACCURACY, LinearFit, Noise, correlation_length
from dcis_fem.inverse.observations.observation import DRIFT, TOLERATED, is_misfit
from dcis_fem.inverse.observations.replicates import Replicates, design_effect
from dcis_fem.inverse.observations.systematic import Residuals, against_neighbours, against_replicates, systematic_part
from dcis_fem.model.data import DataTable
from dcis_fem.model.measures import kind_of_measure
from dcis_fem.results.response import Response
from dcis_fem.results.status import RunStatus
from dcis_fem.results.tables import FittedQuantity, FittedTable

CHANCE = 1e-3
"""The significance level of each test: the probability that it finds fault with the right model and sound data."""
FIRST_NOISE = 0.02
"""The noise that is assumed until a fit shows it, as a share of a quantity's size."""
BEYOND_STATED = 2.0
"""Residuals of this many times the noise that the user stated are a misfit."""
_UNLIKE = 3.0  # quantities of one kind share a noise level, unless one's misses are this many times another's
_FEWEST_FOR_A_LEVEL = 5  # measurements; a quantity with fewer cannot have a noise level of its own
_PRESENT = 0.1  # of the largest size: a measured region that is this large is clearly there
_MOST_LACKING = 0.15  # the share of such regions that the model may lack before a fit counts as stuck
_FEWEST_IN_A_SERIES = 6  # with fewer in a solve, neighbours are found by their fitted values


class TableObservation:
    """One table, as an `Observation`. Each kind of quantity is divided by its largest value, so all are of size one.

    Args:
        table: The table.
        first: Where its entries start among the samples of a response.
        supplied: The range of σ in the case's initial and boundary values.
        noise: The standard deviation of σ, if the table does not give it and the case does.

    Attributes:
        scales: The number by which each entry is divided.
    """

    def __init__(self, table: DataTable, first: int, supplied: tuple[float, float], noise: float | None = None) -> None:
        self.table, self._samples = table, slice(first, first + len(table.values))
        self._names, self._supplied = list(table.quantities), supplied
        self._members = [np.flatnonzero(table.entries[0] == index) for index in range(len(self._names))]
        self._kinds = np.array([kind_of_measure(name) for name in self._names])
        kinds = self._kinds[table.entries[0]]
        self.scales = np.ones(len(kinds))
        for kind in self._kinds:
            self.scales[kinds == kind] = np.abs(table.values[kinds == kind]).max() or 1.0
        self._values, self.size = table.values / self.scales, 1.0
        stated: dict[str, Array | float] = {**({"sigma": noise} if noise else {}), **table.noise}
        by_row = [np.broadcast_to(stated.get(name, np.nan), len(table.lines)) for name in self._names]
        self._stated = np.array(by_row)[table.entries] / self.scales
        self.noise_given = bool(np.isfinite(self._stated).all())
        self.deviations = np.hypot(np.nan_to_num(self._stated, nan=FIRST_NOISE), SOLVER_ACCURACY)
        self.noise = float(np.nan_to_num(self._stated).min())
        self.falls_with_uptake = self.smooth_response = self._names == ["sigma"]
        self.shows_the_law = True
        if self.falls_with_uptake and not np.any(table.values):
            raise InputError(
                f"{table.source}: sigma is zero in every row, which shows nothing of the law; check the column"
            )

    @property
    def interval(self) -> tuple[float, float]:
        low, high = range_of_sizes(self._supplied)
        seen = np.clip([self.table.values.min(), self.table.values.max()], low, high).tolist()
        return (seen[0], seen[1]) if self.falls_with_uptake and seen[0] < seen[1] else (low, high)

    def fitted_interval(self, response: Response) -> tuple[float, float]:
        fitted = response.samples[self._samples]
        return (float(fitted.min()), float(fitted.max())) if self.falls_with_uptake else response.sigma_range

    def residuals(self, response: Response) -> Array:
        return response.samples[self._samples] / self.scales - self._values

    def entry_misses(self, response: Response) -> Array:
        """The `residuals`, in each entry's own unit."""
        return self.residuals(response) * self.scales

    def lacks_regions(self, misses: Array) -> bool:
        """Whether the model lacks many regions, such as cores, that were measured. No small step would make them."""
        lacking = (np.abs(self._values + misses) < SOLVER_ACCURACY) & (self._values > _PRESENT)
        return not self.falls_with_uptake and any(lacking[own].mean() > _MOST_LACKING for own in self._members)

    def noise_of(self, misses: Array) -> Noise:
        """The stated levels, and for the other quantities the root mean square of their misses."""
        levels = self._stated.copy()
        # A core that is absent in the data and in the fit misses by nothing, but is not known that well.
        present = (self._values != 0) | (misses != 0)
        for kind in set(self._kinds):
            pairs = zip(self._members, self._kinds, strict=True)
            alike = [own for own, its_kind in pairs if its_kind == kind and np.isnan(self._stated[own]).all()]
            shown = [misses[own[present[own]]] for own in alike]
            sizes = [rms(one) for one in shown if len(one) >= _FEWEST_FOR_A_LEVEL]
            apart = len(sizes) == len(alike) > 1 and max(sizes) > _UNLIKE * min(sizes)
            for own, one in zip(alike, shown, strict=True):
                levels[own] = rms(one if apart else np.concatenate(shown))
        return Noise(np.hypot(levels, SOLVER_ACCURACY))

    def noise_for_band(self, fit: LinearFit, usual: Noise) -> Noise:
        """The usual noise, raised by the design effect: the errors in a row, which are of one tumour, may correlate."""
        if fit.clean or len(self._names) == 1:
            return usual
        slopes = fit.slopes / usual.deviations[:, None]
        return usual.scaled(
            np.sqrt(design_effect(self.table.entries, fit.misses / usual.deviations, slopes, fit.precision))
        )

    @cached_property
    def _conditions(self) -> list[Array]:
        """For each quantity, a row for each entry with all that the model is told of it: group, time and place."""
        table = self.table
        always = np.column_stack([table.groups[1], table.coordinates["t"]]).astype(float)
        placed = np.column_stack([always, table.places[1]])
        pairs = zip(self._names, self._members, strict=True)
        return [(placed if name in table.placed else always)[table.entries[1][own]] for name, own in pairs]

    @property
    def has_replicates(self) -> bool:
        """Whether some quantity has enough replicates to show its noise."""
        pairs = zip(self._conditions, self._members, strict=True)
        return any(Replicates(conditions, self._values[own]).scatter for conditions, own in pairs)

    def misfit(self, response: Response, tolerance: float) -> str | None:
        if ended := early_end(response, self._samples):
            return ended
        if (outside := response.outside[self._samples] > 0).any():
            line = self.table.lines[self.table.entries[1][outside]].min()
            return f"the place on line {line} of {self.table.source} is outside the fitted tumour"
        misses = self.residuals(response)
        gaps = (self._gap(index, misses[own], tolerance) for index, own in enumerate(self._members))
        return "; ".join(filter(None, gaps)) or None

    def misses_replicates(self, response: Response, tolerance: float) -> bool:
        """Whether the means of some quantity's replicates are missed by more than chance, however little that is."""
        misses = self.residuals(response)
        parts = (self._evened(index, misses[own])[0] for index, own in enumerate(self._members))
        return any(self._lacks_fit(Replicates(*pair), tolerance) for pair in zip(self._conditions, parts, strict=True))

    def _lacks_fit(self, replicates: Replicates, tolerance: float) -> bool:
        is_tested = replicates.scatter > SOLVER_ACCURACY
        return is_tested and replicates.chance < CHANCE / len(self._names) and replicates.bias > tolerance

    def _evened(self, index: int, misses: Array) -> tuple[Array, float]:
        """One quantity's misses, rescaled as if every row had the median stated noise; and that median, or NaN."""
        stated = self._stated[self._members[index]]
        usual = float(np.median(stated))
        return misses * usual / stated if np.isfinite(usual) else misses, usual

    def _gap(self, index: int, misses: Array, tolerance: float) -> str | None:
        """The misfit of one quantity: against its replicates if it has any, and otherwise against its neighbours."""
        own, (misses, stated) = self._members[index], self._evened(index, misses)
        size, scale, replicates = rms(misses), self.scales[own[0]], Replicates(self._conditions[index], misses)
        missed = f"{self._names[index]} is missed by {size * scale:.3g}"
        if (scatter := replicates.scatter) > SOLVER_ACCURACY:
            wrong = self._lacks_fit(replicates, tolerance) and systematic_part(size, scatter) > TOLERATED * scatter
            part = f"so {systematic_part(size, scatter) * scale:.3g} is systematic"
            return f"{missed}, where replicates scatter by {scatter * scale:.3g}, {part}" if wrong else None
        misses = misses[self._neighbourly(index, misses)]
        if size > max(BEYOND_STATED * stated, tolerance) and np.isfinite(stated) and len(own) >= _FEWEST_FOR_A_LEVEL:
            return f"{missed}, against the stated noise of {stated * scale:.3g}"
        noise = _noise_among_neighbours(misses, stated)
        if is_misfit(size, noise, len(misses) > 2 and correlation_length(misses) > 1, tolerance, DRIFT):
            return f"{missed}, where neighbouring rows scatter by {noise * scale:.3g}"
        return None

    def _neighbourly(self, index: int, misses: Array) -> Indices:
        """The index of one entry for each distinct condition, ordered so that a wrong model's misses change slowly."""
        conditions, order = np.unique(self._conditions[index], axis=0, return_index=True)
        if len(order) >= _FEWEST_IN_A_SERIES * len(np.unique(conditions[:, 0])):
            return order
        return order[np.argsort((self._values[self._members[index]] + misses)[order], kind="stable")]

    def by_quantity(self, response: Response, leverages: Array) -> dict[str, Residuals]:
        misses, found = self.residuals(response), {}
        levels = self.noise_of(misses).deviations
        for index, (name, own) in enumerate(zip(self._names, self._members, strict=True)):
            present = (self._values[own] != 0) | (misses[own] != 0)
            if not present.any():
                continue
            evened, stated = self._evened(index, misses[own])
            absorbed, scale = float(leverages[own].sum()), float(self.scales[own[0]])
            freedom = max(present.sum() - absorbed, 1.0)
            replicates = Replicates(self._conditions[index][present], evened[present])
            if replicates.scatter > SOLVER_ACCURACY:
                misfit = against_replicates(replicates, absorbed)
            else:
                order = self._neighbourly(index, evened)
                order = order[present[order]]
                misfit = against_neighbours(evened[order], stated, max(len(order) - absorbed, 1.0))
            rows = own[present]
            found[name] = Residuals(
                (self._values + misses)[rows] * scale,
                misses[rows] * scale,
                levels[rows] * scale,
                bool(np.isfinite(stated)),
                freedom,
                replace(misfit, size=misfit.size * scale, scatter=misfit.scatter * scale),
                weighted_evenly=not np.isfinite(stated),
            )
        return found

    def fitted(self, response: Response) -> FittedTable:
        misses, quantities = self.residuals(response), {}
        levels = self.noise_of(misses).deviations * self.scales
        for index, (name, own) in enumerate(zip(self._names, self._members, strict=True)):
            replicates, scale = Replicates(self._conditions[index], misses[own]), float(self.scales[own[0]])
            tested, residual = replicates.scatter > SOLVER_ACCURACY, rms(misses[own])
            in_order = misses[own][self._neighbourly(index, misses[own])]
            noise = replicates.scatter if tested else _noise_among_neighbours(in_order, rms(self._stated[own]))
            quantities[name] = FittedQuantity(
                count=len(own),
                residual=residual * scale,
                noise=rms(levels[own]) if np.ptp(levels[own]) else float(levels[own[0]]),
                scatter=replicates.scatter * scale if tested else None,
                lack_of_fit_p=replicates.chance if tested else None,
                systematic=systematic_part(residual, noise) * scale,
            )
        return FittedTable(self.table, response.samples[self._samples], quantities, rms(misses))


def range_of_sizes(supplied: tuple[float, float]) -> tuple[float, float]:
    """The range of σ in which sizes and shapes show the law: every level in the tumour, down to zero."""
    return min(supplied[0], 0.0), supplied[1]


def early_end(response: Response, samples: slice) -> str | None:
    """A clause if the run stopped before some of its samples were due."""
    if response.status != RunStatus.COMPLETED and response.outside[samples].any():
        return f"with this law the model ends before the data do ({response.message.rstrip('.')})"
    return None


def _noise_among_neighbours(misses: Array, stated: float) -> float:
    """The noise from differences of successive misses, which a smooth misfit hardly enters; at least `stated`."""
    return float(np.fmax(stated, rms(np.diff(misses)) / np.sqrt(2))) if len(misses) > 2 else rms(misses)
