"""Draws of the parameters of a model whose laws are all formulas.

They are made on an emulator, which starts from the solves of the fit and its profiles. The model is then solved at
some of its draws, which tests it and improves it where it matters, until it is good enough or the solves run out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.draws.emulator import Emulator
from dcis_fem.inverse.draws.priors import Priors
from dcis_fem.inverse.draws.refits import Refits, Refitter
from dcis_fem.inverse.fitting.distances import SAME_STEPS
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import whiten
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, Linearisation
from dcis_fem.results.draws import limits_95

# The emulator's errors, in standard errors of the fit.
_GOOD_ENOUGH = 0.3  # stop when every draw of a round is within this, which widens a band by a few per cent at most
_FINAL_ERROR = 1.0  # allowed at the outermost of the draws that are kept
_EXPLORING_ERROR = 3.0  # allowed at the draws that are to be solved, which still show where the valley goes
_LEAST_REACH = 0.15  # in prior deviations: an error this near a solved point is the solver's jitter, not curvature
_CLEAR_OF = 2.0  # a reach of fewer standard deviations of the draws may be what limits their spread
_NO_DISTANCE = 1e-9  # a refit that could not move at all counts as this far off
# a point is far if it is this share of a 95 % range beyond it: several times the sampling error of its ends
_WELL_BEYOND = 0.1
_SHARE_OF_AN_END, _MOST_ENDS = 0.03, 8  # each far end gets a little more of the draws than a band's 2.5 % tail
_MOST_ROUNDS = 6
_CANDIDATES = 8  # draws that are made for each that is solved, so that their weights can choose
_USUAL = 0.8  # the quantile of a round's errors by which the emulator is judged
_NEARBY = 0.3  # standard errors: within this the fit's own slopes say all, and a solve adds only its rounding
_RELEVANT = 30.0  # standard errors: a solve that is further off would only bend the emulator
_MOST_KNOWN = 600  # solves in the emulator, whose time goes as their cube
_PLAUSIBLE = 6.0  # standard errors, within which a solve may start a refit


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
    fit: FitState, linear: Linearisation, rivals: Sequence[Array], count: int, solves: int, random: np.random.Generator
) -> ParameterDraws:
    """Draws from the posterior.

    Args:
        fit: The finished fit.
        linear: Its linearisation, whose noises make the likelihood.
        rivals: The coordinates of other optima.
        count: The number of draws.
        solves: How many trials may be solved, unless one round needs more.
        random: The source of the draws.
    """
    known, priors = _Known(fit, linear), Priors(fit.unknowns.axes, fit.point)
    for rival in rivals:
        known.add_optimum(rival, priors.bounds)
    fewest = len(fit.point) + 5
    batch, spent, bend, is_last = fewest, 0, 0.0, False
    while not is_last:
        emulators = known.emulators()
        refits = known.refits(emulators, priors, _CANDIDATES * batch, _reach(bend, _EXPLORING_ERROR), random)
        chosen = np.unique(refits.resampled(batch, random))
        points = refits.points[chosen]
        solved = zip(points, known.solve(points), known.basins_of(points), strict=True)
        misses = [emulators[basin].in_patterns(own) - emulators[basin](point[None])[0] for point, own, basin in solved]
        errors = np.nan_to_num([np.linalg.norm(own) for own in misses], nan=_PLAUSIBLE)
        bend = float(
            np.quantile(errors, _USUAL) / max(np.quantile(refits.distances[chosen], _USUAL), _NO_DISTANCE) ** 2
        )
        spent += len(chosen)
        is_last = bool(errors.max() < _GOOD_ENOUGH) or spent + fewest > solves
        batch = min(max(fewest, solves // _MOST_ROUNDS), solves - spent)
    refits = known.refits(known.emulators(), priors, count, reach := _reach(bend, _FINAL_ERROR), random)
    points = refits.points[refits.resampled(count, random)]
    basins = known.basins_of(points)
    spread = max(priors.normals(points[basins == basin]).std(axis=0).max() for basin in np.unique(basins))
    return ParameterDraws(
        _with_far_ends(points, known.within_95(), random),
        min(refits.effective, count),
        bool(reach > _CLEAR_OF * spread),
    )


def _with_far_ends(draws: Array, allowed: Array, random: np.random.Generator) -> Array:
    """The draws, with 3 % of them moved to each extreme of the `allowed` points that is well beyond their range.

    In a long valley the prior decides where the draws lie, and it may favour the end that is further from the truth.
    """
    lower, upper = limits_95(draws)
    beyond = np.maximum(lower - allowed, allowed - upper) > _WELL_BEYOND * (upper - lower)
    ends = [(end, index) for ends in (allowed.argmin(axis=0), allowed.argmax(axis=0)) for index, end in enumerate(ends)]
    far = np.unique([end for end, index in ends if beyond[end, index]]).astype(int)[:_MOST_ENDS]
    moved, draws = np.repeat(far, round(_SHARE_OF_AN_END * len(draws))), draws.copy()
    draws[random.permutation(len(draws))[: len(moved)]] = allowed[moved]
    return draws


def _reach(bend: float, error: float) -> float:
    """The distance from a solved point at which the emulator's error, bend × distance², reaches `error`."""
    return max(float(np.sqrt(error / bend)), _LEAST_REACH) if bend else np.inf


class _Known:
    """The points at which the model has been solved, with the residuals there.

    Each optimum has a basin, of the points that are nearer to it than to another, and an emulator for that.
    """

    def __init__(self, fit: FitState, linear: Linearisation) -> None:
        self._fit, self._noises, covariance = fit, linear.noises, linear.covariance
        deviations = np.sqrt(np.diag(covariance))
        # A residual curves over a distance of one, but the draws spread over their deviations: take the geometric mean.
        self._scales = np.sqrt(np.minimum(deviations, 1.0))
        variances, directions = np.linalg.eigh(covariance / np.outer(self._scales, self._scales))
        lengths = np.clip(_NEARBY * np.sqrt(np.abs(variances)), 1e-4, 0.05)
        steps = (directions * lengths).T * self._scales
        self._neighbourhood, self._per_step = np.vstack([np.zeros(len(steps)), steps, -steps]), np.linalg.inv(steps)
        own = whiten(self._noises, fit.misses[:, None] + fit.slopes @ self._neighbourhood.T).T
        self._optima, self._around = [fit.point], [(fit.point + self._neighbourhood, own)]
        self._points, self._residuals = np.empty((0, len(steps))), np.empty((0, len(fit.misses)))
        axes = {axis.parameter.name for axis in fit.unknowns.axes}
        earlier = [(trial, misses) for trial, misses in fit.evaluator.ledger.history if trial.values.keys() == axes]
        points = np.array([fit.unknowns.coordinates(trial.values) for trial, _ in earlier])
        self._add(points, whiten(self._noises, np.transpose([misses for _, misses in earlier])).T)

    def add_optimum(self, point: Array, bounds: Array) -> None:
        """Solve at another optimum, and just beside it. It is passed over if one of those has no solution."""
        reach = np.abs(self._neighbourhood).max(axis=0)
        points = np.clip(point, bounds[0] + reach, bounds[1] - reach) + self._neighbourhood[: len(point) + 1]
        if np.isfinite(residuals := self._solved(points)).all():
            self._optima.append(points[0])
            self._around.append((points, residuals))

    def solve(self, points: Array) -> Array:
        """The residuals at some points, which are then known too. They are NaN where there is no solution."""
        self._add(points, residuals := self._solved(points))
        return residuals

    def _solved(self, points: Array) -> Array:
        fit, evaluator = self._fit, self._fit.evaluator
        trials = [fit.unknowns.trial(point) for point in points]
        evaluator.ledger.allow(len(trials))
        is_near = np.abs(points - fit.point).max() < SAME_STEPS
        rows = evaluator.respond(trials) if is_near else evaluator.respond_afresh(trials, fit.trial)
        return whiten(self._noises, np.transpose([evaluator.evidence.misses(row) for row in rows])).T

    def _add(self, points: Array, residuals: Array) -> None:
        solved = np.isfinite(residuals).all(axis=1)
        self._points = np.vstack([self._points, points[solved]])
        self._residuals = np.vstack([self._residuals, residuals[solved]])

    def within_95(self) -> Array:
        """The fit's point, and the solved points that are within Δχ² = 3.84 of it, such as the ends of its profiles."""
        points, residuals = self._around[0]
        points, residuals = np.vstack([points[:1], self._points]), np.vstack([residuals[:1], self._residuals])
        chi2 = (residuals**2).sum(axis=1) + points**2 @ self._fit.unknowns.precision
        return points[chi2 <= chi2[0] + NORMAL_95**2]

    def basins_of(self, points: Array) -> Indices:
        return cdist(points, self._optima).argmin(axis=1)

    def _in_basin(self, basin: int, farthest: float) -> tuple[Array, Array]:
        """The points and residuals of a basin's optimum and its neighbours, then its solves with Δχ² < farthest²."""
        points, residuals = self._around[basin]
        rises = (self._residuals**2).sum(axis=1) - residuals[0] @ residuals[0]
        order = np.argsort(rises, kind="stable")
        order = order[(rises[order] < farthest**2) & (self.basins_of(self._points[order]) == basin)]
        return np.vstack([points, self._points[order]]), np.vstack([residuals, self._residuals[order]])

    def emulators(self) -> list[Emulator]:
        """An emulator for each basin. A point that is very near a better one is left out."""
        found = []
        for basin, (first, _) in enumerate(self._around):
            points, residuals = self._in_basin(basin, _RELEVANT)
            in_steps, kept = points @ self._per_step, list(range(len(first)))
            for index in range(len(first), len(points)):
                if len(kept) < _MOST_KNOWN and cdist(in_steps[index : index + 1], in_steps[kept]).min() > 1:
                    kept.append(index)
            found.append(Emulator(points[kept], residuals[kept], self._scales))
        return found

    def refits(
        self, emulators: Sequence[Emulator], priors: Priors, count: int, reach: float, random: np.random.Generator
    ) -> Refits:
        """`count` refits in each basin. One that ends in another basin gets no weight, as that basin has its own."""
        parts = []
        for basin, emulator in enumerate(emulators):
            own = Refitter(emulator, priors).draw(count, self._in_basin(basin, _PLAUSIBLE)[0], reach, random)
            stayed = self.basins_of(own.points) == basin
            parts.append(replace(own, log_weights=np.where(stayed, own.log_weights, -np.inf)))
        return Refits.together(parts)
