"""Fitting a free law, which is any non-decreasing spline, together with the uncertain parameters."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.descent import FRESH, Descent
from dcis_fem.inverse.fitting.splines import Splines
from dcis_fem.inverse.fitting.unknowns import Axis, Unknowns
from dcis_fem.inverse.observations.noise import correlation_length, whiten
from dcis_fem.inverse.observations.traces import traces_among
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.settings import Recovery

_SMOOTH_MODES = 4  # in the first Jacobian: a line, a bend, an inflection and one more
_ROUGH = 0.03  # the precision of the first descent, which only finds the neighbourhood
_LEAST_SIZE = 0.1  # of the first guess: steps are measured against no smaller law, since the true one may be zero
_LOCAL_NUDGE = 3e-3  # a nudge's greatest share of the law at any level
_WEAKEST = 1e-4  # of the law's size: the least rate that counts there
_MAX_REFINEMENTS = 5  # of the knots, each of which costs a Jacobian
_PATTERN = 0.1  # of the noise's variance: a pattern in the residuals that is worth more knots
_SOLVERS_PATTERN = 5**2  # of the variance of the solver's error, which is smooth and so looks like one
_UNSEEN_SLACK = 4  # on FRESH: beyond the traces' range the law matters less
_COMPARED_LEVELS = 50


class SplineFit(Descent):
    """The first steps move only the smoothest modes, which is most of the way, and saves solves.

    Args:
        evaluator: The experiments.
        settings: For the spline's knots.
        axes: The uncertain parameters.
        start: A first law, and the parameters' first values.
    """

    negligible_gain = 0.2  # the choice of λ moves a free law by more than such a step would
    most_jacobians = 12  # the traces are nearly linear in a spline, so it needs fewer than a formula

    def __init__(self, evaluator: Evaluator, settings: Recovery, axes: Sequence[Axis], start: Trial) -> None:
        lows, highs = zip(*(response.sigma_range for response in evaluator.follow(start)), strict=True)
        whole = min(lows), max(highs)
        unit = float(start.law(np.abs(whole).max())) / np.sqrt(3)
        self.space = Splines.over(whole, evaluator.interval, settings, unit, not traces_among(evaluator.observations))
        unknowns = Unknowns(axes, self.space)
        point = np.concatenate([unknowns.coordinates(start.values), self.space.approximate(start.law)])
        super().__init__(evaluator, unknowns, point)

    @property
    def coefficients(self) -> Array:
        return self.point[self.unknowns.parameters :]

    @property
    def size(self) -> float:
        return max(float(np.linalg.norm(self.coefficients)), _LEAST_SIZE)

    def bent(self, step: Array, to_beat: float) -> Array:
        """The traces are nearly linear in a spline's coordinates, so a failed step means a stale Jacobian."""
        return step

    def law_nudges(self) -> Array:
        """Deep in a tumour the law may be a tiny share of its size, and a nudge must be small beside it there too."""
        if not self.space.graded:
            return super().law_nudges()
        breaks = np.unique(self.space.knots)
        shapes = np.abs(self.space.values(sigma := (breaks[1:] + breaks[:-1]) / 2))
        rates = np.abs(self.trial.law(sigma)) + _WEAKEST * self.space.unit * self.size
        return np.minimum(super().law_nudges(), _LOCAL_NUDGE / (shapes / rates[:, None]).max(axis=0))

    def run(self) -> None:
        """Fit, on the first knots."""
        self.differentiate(min(self.unknowns.parameters + _SMOOTH_MODES, len(self.point)))
        self.descend(_ROUGH)
        self.settle()

    def with_enough_knots(self) -> "SplineFit":
        """Add knots while the residuals show a pattern, and more knots halve it. A sharp bend needs them."""
        fit = self
        for _ in range(_MAX_REFINEMENTS):
            if fit._pattern() <= max(_PATTERN, _SOLVERS_PATTERN * fit.floor):
                break
            finer = fit.finer()
            if not finer.settled or fit._pattern(finer.misses) > fit._pattern() / 2:
                break
            fit = finer
        return fit

    def finer(self) -> "SplineFit":
        """The fit with more knots where its law bends most."""
        finer = copy(self)
        finer.space = self.space.refined(self.coefficients, self.evaluator.interval)
        finer.unknowns = Unknowns(self.unknowns.axes, finer.space)
        finer.point = np.append(self.point[: self.unknowns.parameters], finer.space.approximate(self.trial.law))
        finer.settle()
        return finer

    def _pattern(self, misses: Array | None = None) -> float:
        """The mean square of the residuals beyond the noise, if they are correlated."""
        residuals = whiten(self.noises, self.misses if misses is None else misses)
        excess = float(np.mean(residuals**2)) - (1 - self.floor)
        return excess if correlation_length(residuals) > 1 else 0.0

    def near(self, other: Array, share: float = FRESH) -> bool:
        observed = self.space.values(np.linspace(*self.evaluator.interval, _COMPARED_LEVELS))
        change = (self.point - other)[self.unknowns.parameters :]
        inside = np.linalg.norm(observed @ change) <= share * np.linalg.norm(observed @ self.coefficients)
        everywhere = np.linalg.norm(change) <= _UNSEEN_SLACK * share * self.size
        return bool(inside and everywhere) and super().near(other, share)
