"""Draws of the parameters of a model whose laws are all formulas.

They are made on an emulator, which starts from the solves of the fit and its profiles. The model is then solved at
some of its draws, which tests it and improves it where it matters, until it is good enough or the solves run out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array
from dcis_fem.inverse.draws.emulator import Emulator
from dcis_fem.inverse.draws.priors import Priors
from dcis_fem.inverse.draws.refits import Refitter
from dcis_fem.inverse.fitting.descent import Descent
from dcis_fem.inverse.observations.noise import whiten
from dcis_fem.inverse.uncertainty.linearisation import Linearisation

# The emulator's errors, in standard errors of the fit.
_GOOD_ENOUGH = 0.3  # at every draw of a round. It widens a band by a few per cent at most.
_FINAL_ERROR = 1.0  # allowed at the outermost of the draws that are kept
_EXPLORING_ERROR = 3.0  # and of those that are solved, which still show where the valley goes
_LEAST_REACH = 0.15  # of the prior's deviation: an error this near a solved point is the solver's jitter, not a bend
_MOST_ROUNDS = 6
_CANDIDATES = 8  # draws that are made for each that is solved, so that their weights can choose
_USUAL = 0.8  # the quantile of a round's errors by which the emulator is judged
_NEARBY = 0.3  # standard errors: within this the fit's own slopes say all, and a solve adds only its rounding
_RELEVANT = 30.0  # standard errors: a solve that is further off would only bend the emulator
_MOST_KNOWN = 600  # solves in the emulator, whose time goes as their cube
_PLAUSIBLE = 6.0  # standard errors, within which a solve may start a refit
_SAME_STEPS = 0.7  # in a coordinate: so far from the fit its time steps and meshes still serve


@dataclass(frozen=True, eq=False)
class ParameterDraws:
    """Draws of the coordinates, one in each row.

    Attributes:
        effective: How many independent draws they are worth.
        explored: Whether the emulator could be trusted as far from its solves as the draws are spread.
    """

    points: Array
    effective: float
    explored: bool


def draw_parameters(
    fit: Descent, linear: Linearisation, rivals: Sequence[Array], count: int, solves: int, random: np.random.Generator
) -> ParameterDraws:
    """Draws from the posterior.

    Args:
        fit: The finished fit.
        linear: Its linearisation, whose noises make the likelihood.
        rivals: The coordinates of other optima.
        count: How many draws.
        solves: How many trials may be solved, unless one round needs more.
        random: The source of the draws.
    """
    known, priors = _Known(fit, linear), Priors(fit.unknowns.axes, fit.point)
    for rival in rivals:
        known.solve(np.clip(rival + known.neighbourhood, *priors.bounds))
    optima, fewest = np.array([fit.point, *rivals]), len(fit.point) + 5
    batch, spent, bend, is_last = fewest, 0, 0.0, False
    while True:
        refitter = Refitter(known.emulator(), priors)
        basins = known.basins(optima[np.unique(refitter.basin_of(optima))])
        if is_last:
            refits = refitter.draw(count, basins, reach := _reach(bend, _FINAL_ERROR), random)
            points = refits.points[refits.resampled(count, random)]
            return ParameterDraws(points, refits.effective, bool(reach > priors.normals(points).std(axis=0).max()))
        refits = refitter.draw(_CANDIDATES * batch, basins, _reach(bend, _EXPLORING_ERROR), random)
        chosen = np.unique(refits.resampled(batch, random))
        points = refits.points[chosen]
        misses = refitter.emulator.in_patterns(known.solve(points)) - refitter.emulator(points)[0]
        errors = np.nan_to_num(np.linalg.norm(misses, axis=1), nan=_PLAUSIBLE)
        bend = float(np.quantile(errors, _USUAL) / np.quantile(refits.distances[chosen], _USUAL) ** 2)
        spent += len(chosen)
        is_last = bool(errors.max() < _GOOD_ENOUGH) or spent + fewest > solves
        batch = min(max(fewest, solves // _MOST_ROUNDS), solves - spent)


def _reach(bend: float, error: float) -> float:
    """The distance from a solved point at which the emulator has an error, if that is bend × distance²."""
    return max(float(np.sqrt(error / bend)), _LEAST_REACH) if bend else np.inf


class _Known:
    """The points at which the model has been solved, with the residuals there. The fit's own come first.

    Attributes:
        neighbourhood: No step, and then short ones in every direction.
    """

    def __init__(self, fit: Descent, linear: Linearisation) -> None:
        self._fit, self._noises, covariance = fit, linear.noises, linear.covariance
        deviations = np.sqrt(np.diag(covariance))
        # A residual bends over a distance of one in any coordinate, but the draws spread over their deviations.
        self._scales = np.sqrt(np.minimum(deviations, 1.0))
        variances, directions = np.linalg.eigh(covariance / np.outer(self._scales, self._scales))
        lengths = np.clip(_NEARBY * np.sqrt(np.abs(variances)), 1e-4, 0.05)
        steps = (directions * lengths).T * self._scales
        self.neighbourhood, self._per_step = np.vstack([np.zeros(len(steps)), steps, -steps]), np.linalg.inv(steps)
        self._points = fit.point + self.neighbourhood
        self._residuals = whiten(self._noises, fit.misses[:, None] + fit.slopes @ self.neighbourhood.T).T
        axes = {axis.parameter.name for axis in fit.unknowns.axes}
        earlier = [(trial, misses) for trial, misses in reversed(fit.evaluator.history) if trial.values.keys() == axes]
        points = np.array([fit.unknowns.coordinates(trial.values) for trial, _ in earlier])
        self._add(points, whiten(self._noises, np.transpose([misses for _, misses in earlier])).T)

    def solve(self, points: Array) -> Array:
        """The residuals at some points, which are then known too. They are NaN where there is no solution."""
        fit, evaluator = self._fit, self._fit.evaluator
        trials = [fit.unknowns.trial(point) for point in points]
        evaluator.budget += len(trials) * len(evaluator.experiments)
        is_near = np.abs(points - fit.point).max() < _SAME_STEPS
        rows = evaluator.respond(trials) if is_near else evaluator.respond_afresh(trials, fit.trial)
        residuals = whiten(self._noises, np.transpose([evaluator.misses(row) for row in rows])).T
        self._add(points, residuals)
        return residuals

    def _add(self, points: Array, residuals: Array) -> None:
        """Each is left out if it has no solution, or is next to one that is known."""
        solved = np.isfinite(residuals).all(axis=1)
        points, residuals = np.vstack([self._points, points[solved]]), np.vstack([self._residuals, residuals[solved]])
        in_steps, kept = points @ self._per_step, np.arange(len(points)) < len(self._points)
        for index in range(len(self._points), len(points)):
            kept[index] = cdist(in_steps[index : index + 1], in_steps[kept]).min() > 1
        self._points, self._residuals = points[kept], residuals[kept]

    @property
    def _rises(self) -> Array:
        """√Δχ² of each point over the best."""
        squares = (self._residuals**2).sum(axis=1)
        return np.sqrt(squares - squares.min())

    def emulator(self) -> Emulator:
        rises = self._rises
        rises[: len(self.neighbourhood)] = -1
        order = np.argsort(rises, kind="stable")[:_MOST_KNOWN]
        order = order[rises[order] < _RELEVANT]
        return Emulator(self._points[order], self._residuals[order], self._scales)

    def basins(self, optima: Array) -> list[Array]:
        """For each optimum, itself and the good points that are nearer to it than to another."""
        good = self._points[self._rises < _PLAUSIBLE]
        nearest = cdist(good, optima).argmin(axis=1)
        return [np.vstack([optimum, good[nearest == index]]) for index, optimum in enumerate(optima)]
