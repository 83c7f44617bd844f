"""Forward solves of our least squares, SciPy's `least_squares` and DFO-LS, on one problem.

The peers get our spline space, our first guess (its solves count for all), and the penalty that we ended with.
"To reach" counts solves until the best iterate so far has, for good, an e₂ within 10 % of our final one.
"""

from collections.abc import Callable
from contextlib import closing
from unittest import mock

import dfols
import numpy as np
from scipy.optimize import least_squares

from benchmarks.noise import LAWS, experiment
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.forward.scales import natural_rate
from dcis_fem.forward.solvers import CaseModel
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.first_splines import spline_fit_from
from dcis_fem.inverse.fitting.from_one_start import fit_splines
from dcis_fem.inverse.fitting.jacobian import NUDGE
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.guess import first_guess
from dcis_fem.inverse.ledger import Ledger
from dcis_fem.inverse.observations.evidence import Evidence
from dcis_fem.inverse.observations.observation import Experiment
from dcis_fem.inverse.observations.traces import TraceObservation
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.laws import relative_error

SEEDS = 5


def compare(name: str, level: float, seed: int) -> dict[str, tuple[float, int, float]]:
    """For each optimiser: the solves to reach our e₂, its solves in all, and its final e₂."""
    case, trace = experiment(name)
    seen = TraceObservation(trace.with_noise(level, seed), 0)
    with closing(CaseModel(case)) as solver:
        evaluator = Evaluator(Ledger(Evidence([Experiment(solver, (seen,), natural_rate(case.problem))]), budget=10**6))
        first = spline_fit_from(evaluator, Question(case.recovery, 1.0), (), Trial(first_guess(evaluator)))
        start, guessing, increments = first.point, evaluator.ledger.solves - 1, first.unknowns.constraints[0]
        tried_by_us, misses_at = [], FitState.misses_at

        def noted(fit: FitState, point: Array) -> Array:
            misses = misses_at(fit, point)
            tried_by_us.append((evaluator.ledger.solves, point))
            return misses

        with mock.patch.object(FitState, "misses_at", noted):
            fit = fit_splines(first)
        total, objective = evaluator.ledger.solves, fit.problem.residuals_at

        def error(point: Array) -> float:
            return relative_error(fit.unknowns.trial(point).law, case.consumption, evaluator.evidence.interval)

        def score(tried: list[tuple[int, Array]], total: int) -> tuple[float, int, float]:
            reached, least, best = np.inf, np.inf, start
            for solves, point in tried:
                if (cost := objective(point) @ objective(point)) < least:
                    least, best = cost, point
                    reached = min(reached, solves) if error(point) <= 1.1 * error(fit.point) else np.inf
            return reached, total, error(best)

        def peer(run: Callable[[Callable[[Array], Array], Array], object]) -> tuple[float, int, float]:
            """The peers take bounds, so their unknowns are the B-spline increments, scaled to be about one."""
            tried: list[tuple[int, Array]] = []
            scale = (increments @ start).mean()

            def residuals(steps: Array) -> Array:
                tried.append((guessing + len(tried) + 1, np.linalg.solve(increments, steps * scale)))
                return objective(tried[-1][1])

            run(residuals, increments @ start / scale)
            return score(tried, guessing + len(tried))

        bounds = np.zeros(len(start)), np.full(len(start), 1e3)
        return {
            "ours": score(tried_by_us, total),
            "SciPy": peer(
                lambda f, x: least_squares(f, x, bounds=bounds, diff_step=NUDGE, ftol=1e-4, xtol=1e-4, max_nfev=30)
            ),
            "DFO-LS": peer(lambda f, x: dfols.solve(f, x, bounds=bounds, rhoend=1e-3, maxfun=300, do_logging=False)),
        }


def main(seeds: int = SEEDS) -> None:
    rows = []
    for level in (0.0, 0.01, 0.05):
        results = [compare(name, level, seed) for name in LAWS for seed in range(seeds if level else 1)]
        for optimiser in results[0]:
            reach, total, error = np.median([result[optimiser] for result in results], axis=0)
            rows.append({"noise": level, "optimiser": optimiser, "to reach": reach, "in all": total, "e2": error})
    print("Medians over three laws and the seeds")
    say_table(rows)
