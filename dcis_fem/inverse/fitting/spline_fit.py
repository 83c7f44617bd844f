"""Fitting unknown functions as splines, together with the uncertain parameters. A free law is one of them."""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.descent import FRESH, NUDGE, Descent
from dcis_fem.inverse.fitting.splines import Splines
from dcis_fem.inverse.fitting.unknowns import Unknowns
from dcis_fem.inverse.observations.noise import correlation_length, whiten
from dcis_fem.inverse.trials import FREE_LAW, Trial

NO_SUPPORT = 10.0
"""In AIC: a fit that is worse by this much is ruled out."""
_SMOOTH_MODES = 4  # of each function, in the first Jacobian: a line, a bend, an inflection and one more
_ROUGH = 0.03  # the precision of the first descent, which only finds the neighbourhood
_LEAST_SIZE = 0.1  # of the first guess: steps are measured against nothing smaller, since the true function may be zero
_LOCAL_NUDGE = 3e-3  # a nudge's greatest share of a graded law at any level
_WEAKEST = 1e-4  # of that law's size: the least rate that counts there
_MAX_REFINEMENTS = 5  # of the knots, each of which costs a Jacobian
_PATTERN = 0.1  # of the noise's variance: a pattern in the residuals that is worth more knots
_SOLVERS_PATTERN = 5**2  # of the variance of the solver's error, which is smooth and so looks like one
_UNSEEN_SLACK = 4  # on FRESH: beyond the range that was seen, a function matters less
_COMPARED_LEVELS = 50
_LOW_END = 0.3  # of the knots
_JACOBIANS_IF_LINEAR = 12  # a formula's curved valley takes more
_OUT_OF_SCALE, _MOST_RESCALINGS = 2.0, 4  # a function of this many units gets a new one, and so often


class SplineFit(Descent):
    """The first steps move only the smoothest modes, which is most of the way, and saves solves.

    Args:
        evaluator: Calibrated at, or following, a trial near the start.
        unknowns: With at least one function.
        start: It has each of them.
        seen: For each, the range of its argument in which the measurements show it.

    Attributes:
        alternatives: Fits with other splines, which the data allow too.
    """

    negligible_gain = 0.2  # the choice of λ moves a function by more than such a step would

    def __init__(
        self, evaluator: Evaluator, unknowns: Unknowns, start: Trial, seen: Mapping[str, tuple[float, float]]
    ) -> None:
        self.seen = seen
        self.alternatives: tuple[SplineFit, ...] = ()
        super().__init__(evaluator, unknowns, unknowns.point_of(start))
        if self.only_the_law:
            self.most_jacobians = _JACOBIANS_IF_LINEAR

    @property
    def only_the_law(self) -> bool:
        """Whether a free f is the only unknown function. The measurements are then nearly linear in it."""
        return list(self.unknowns.spaces) == [FREE_LAW] and not self.unknowns.stand_ins

    def coordinates_of(self, name: str) -> Array:
        return self.point[self.unknowns.places[name]]

    def _size_of(self, name: str) -> float:
        """In its units."""
        return max(float(np.linalg.norm(self.coordinates_of(name))), _LEAST_SIZE)

    @property
    def size(self) -> float:
        return max(map(self._size_of, self.unknowns.spaces))

    def bent(self, step: Array, to_beat: float) -> Array:
        """Where all is nearly linear, a failed step means a stale Jacobian."""
        return step if self.only_the_law else super().bent(step, to_beat)

    def nudges(self) -> Array:
        return self.unknowns.joined(self.nudge, {name: self._nudges_of(name) for name in self.unknowns.spaces})

    def _nudges_of(self, name: str) -> Array:
        """Deep in a tumour the law may be a tiny share of its size, and a nudge must be small beside it there too."""
        space, size = self.unknowns.spaces[name], self._size_of(name)
        usual = np.full(len(space.roughness), NUDGE * size if name == FREE_LAW else self.nudge * max(size, 1.0))
        if name != FREE_LAW or not space.form.graded:
            return usual
        shapes = np.abs(space.values(sigma := (space.breaks[1:] + space.breaks[:-1]) / 2))
        rates = np.abs(self.trial.law(sigma)) + _WEAKEST * space.unit * size
        return np.minimum(usual, _LOCAL_NUDGE / (shapes / rates[:, None]).max(axis=0))

    def run(self) -> None:
        """Fit, on the first knots."""
        smooth = self.unknowns.parameters + _SMOOTH_MODES * len(self.unknowns.spaces)
        self.differentiate(min(smooth, len(self.point)))
        self.descend(_ROUGH)
        self.settle()

    def in_own_units(self) -> "SplineFit":
        """The fit again, while a function is far larger than its first value was.

        Its prior takes its size from its unit, and would keep it too straight. A free law starts from a fit.
        """
        fit = self
        for _ in range(_MOST_RESCALINGS):
            sizes = {name: fit._size_of(name) for name in fit.unknowns.spaces if name != FREE_LAW}
            spaces = {name: fit.unknowns.spaces[name] for name, size in sizes.items() if size > _OUT_OF_SCALE}
            if not spaces:
                break
            fit = fit._in(
                {name: Splines.on(one.breaks, one.unit * sizes[name], one.form) for name, one in spaces.items()}
            )
        return fit

    def graded_where_better(self) -> "SplineFit":
        """The fit with graded splines for each function that bends most at its low end, if the data prefer those.

        That is judged by AIC, under this fit's noise. Whether a free law is graded follows from the kind of data.
        """
        fit = self
        for name, space in self.unknowns.spaces.items():
            bends = np.abs(space.spline(self.coordinates_of(name)).pieces(space.breaks, 2))
            if name != FREE_LAW and bends.any() and bends.argmax() < _LOW_END * len(bends):
                graded = fit._in({name: space.graded(self.seen[name])})
                if graded.settled:
                    fit, other = sorted([fit, graded], key=self._criterion)
                    is_allowed = self._criterion(other) - self._criterion(fit) < NO_SUPPORT
                    fit.alternatives = (*fit.alternatives, *[other] * is_allowed)
        return fit

    def _criterion(self, fit: "SplineFit") -> float:
        residuals = whiten(self.noises, fit.misses)
        return float(residuals @ residuals) / self.variance + 2 * fit.posterior().parameters

    def with_enough_knots(self, names: Collection[str]) -> "SplineFit":
        """Add knots to some functions while that halves a pattern in the residuals. A sharp bend needs them."""
        fit = self
        for _ in range(_MAX_REFINEMENTS * bool(names)):
            if fit._pattern() <= max(_PATTERN, _SOLVERS_PATTERN * fit.floor):
                break
            finer = fit.finer(names)
            if not finer.settled or fit._pattern(finer.misses) > fit._pattern() / 2:
                break
            fit = finer
        return fit

    def finer(self, names: Collection[str]) -> "SplineFit":
        """The fit with more knots where each of some functions bends most."""
        spaces = self.unknowns.spaces
        return self._in({name: spaces[name].refined(self.coordinates_of(name), self.seen[name]) for name in names})

    def _in(self, spaces: Mapping[str, Splines]) -> "SplineFit":
        """The fit with other splines for some functions."""
        other, count = copy(self), self.unknowns.parameters
        other.unknowns = replace(self.unknowns, spaces={**self.unknowns.spaces, **spaces})
        other.point = np.append(self.point[:count], other.unknowns.point_of(self.trial)[count:])
        other.settle()
        return other

    def _pattern(self, misses: Array | None = None) -> float:
        """The mean square of the residuals beyond the noise, if they are correlated."""
        residuals = whiten(self.noises, self.misses if misses is None else misses)
        excess = float(np.mean(residuals**2)) - (1 - self.floor)
        return excess if correlation_length(residuals) > 1 else 0.0

    def keep_resolved_slopes(self) -> None:
        """Take a new Jacobian, and drop the combinations of the unknowns whose effect is within its own error.

        A finite difference is off by about its step. Two unknowns that only act together, as in s·g(σ), would seem to
        differ by that much, and precise data would then seem to tell them apart.
        """
        self.evaluator.calibrate(self.trial)  # other splines may have been tried since
        self.misses = self.misses_at(self.point)
        self.differentiate()
        for fit in (self, *self.alternatives):
            fit._drop_unresolved()

    def _drop_unresolved(self) -> None:
        whitened = whiten(self.noises, self.slopes)
        sizes = np.maximum(np.linalg.norm(whitened, axis=0), np.finfo(float).tiny ** 0.5)
        _, effects, combinations = np.linalg.svd(whitened / sizes, full_matrices=False)
        resolved = combinations[effects > self.nudge]
        self.slopes = (self.slopes / sizes) @ resolved.T @ resolved * sizes

    def near(self, other: Array, share: float = FRESH) -> bool:
        return all(self._is_near(name, other, share) for name in self.unknowns.spaces) and super().near(other, share)

    def _is_near(self, name: str, other: Array, share: float) -> bool:
        space, own = self.unknowns.spaces[name], self.coordinates_of(name)
        observed = space.values(np.linspace(*self.seen[name], _COMPARED_LEVELS))
        change = own - other[self.unknowns.places[name]]
        least = 0.0 if name == FREE_LAW else _LEAST_SIZE * space.unit * np.sqrt(_COMPARED_LEVELS)
        inside = np.linalg.norm(observed @ change) <= share * max(
            np.linalg.norm(observed @ own + space.form.offset), least
        )
        return bool(inside and np.linalg.norm(change) <= _UNSEEN_SLACK * share * self._size_of(name))
