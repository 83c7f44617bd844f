"""What each heuristic of least squares earns: some recoveries with it, beside the same without it.

A heuristic that changes nothing here should be deleted. But first look for the case that it was written for, and add
that to `heuristic_trials`: several earn their place only on one hard family.
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from multiprocessing import get_context
from typing import Any
from unittest import mock

import numpy as np
from scipy.optimize import least_squares

from benchmarks import heuristic_trials as trials
from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.descent import descend
from dcis_fem.inverse.fitting.jacobian import differentiated
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.guess import LinearLaw

type Family = Callable[[int], trials.Score]


def _unchanged(first: Any, *_: Any) -> Any:
    return first


def _nothing(*_: Any) -> None:
    return None


def _descend_by_scipy(fit: FitState, gain: float) -> tuple[FitState, bool]:
    """SciPy's `least_squares` in place of our optimiser, with our Jacobians and the same tolerances."""
    lower, upper = fit.unknowns.constraints[1:]

    def jacobian(point: Array) -> Array:
        return differentiated(fit.at(point)).problem.jacobian

    ftol = gain / len(fit.misses)
    found = least_squares(
        fit.problem.residuals_at, np.clip(fit.point, lower, upper), jacobian, (lower, upper), ftol=ftol, xtol=1e-4
    )
    fit = differentiated(fit.at(found.x))
    return descend(fit, gain=np.inf)[0], found.success  # that takes no step, and estimates the variance


HEURISTICS: dict[str, tuple[Family, dict[str, Any]]] = {
    "our optimiser, not SciPy's": (trials.kinetics, {"fitting.descent.descend": _descend_by_scipy}),
    "Broyden's update": (trials.kinetics, {"fitting.descent.stepped_to": FitState.at}),
    "the smooth modes first": (trials.chambers, {"fitting.from_one_start._by_smooth_modes": _unchanged}),
    "a fitted first guess": (
        trials.depth_profiles,
        {"search.first_guess": lambda evaluator, *_: LinearLaw(evaluator.evidence.experiments[0].rate)},
    ),
    "a longer difference for sizes": (trials.twins, {"fitting.jacobian.NUDGE_FOR_SIZES": 1e-3}),
    "a shorter one for a graded law": (trials.sigmoid_sizes, {"fitting.jacobian._LOCAL_NUDGE": np.inf}),
    "a scan of unfelt parameters": (trials.wild_guesses, {"fitting.escapes._best_of_a_scan": _nothing}),
    "a new scale for a parameter": (trials.wild_guesses, {"fitting.escapes._rescaled": _nothing}),
    "other starts after a misfit": (trials.false_peaks, {"search._may_be_bettered": _nothing}),
    "a saturating guess for sizes": (trials.sizes, {"search.allowed_by_aic": lambda fits: fits[:1]}),
    "a convex guess for sizes": (trials.sigmoid_sizes, {"search._lacks_regions": _nothing}),
    "a new unit for a function": (trials.weak_guesses, {"search.in_own_units": _unchanged}),
    "graded knots": (trials.humped_functions, {"search.graded_where_better": lambda fit: [fit]}),
    "knots against a pattern": (trials.steep_laws, {"search.with_enough_knots": _unchanged}),
    "knots against an overshoot": (trials.traces, {"search.without_overshoot": _unchanged}),
    "no unresolved slopes": (trials.twins, {"fitting.from_one_start.without_unresolved_slopes": _unchanged}),
    "the third derivative in the penalty": (trials.traces, {"fitting.splines._THIRD": 0.0}),
    "a greatest bend": (trials.sigmoid_sizes, {"fitting.posterior._GREATEST_BEND": 100.0}),
    "a least bend": (trials.sizes, {"fitting.posterior.LEAST_BEND": 0.0}),
    "no pull of the penalty on parameters": (
        trials.inexact_inputs,
        {"fitting.descent.pull_on_parameters": lambda *_: 0.0, "draws.of_functions._as_parameters_act": _unchanged},
    ),
    "correlated noise": (trials.correlated_noise, {"observations.noise._EVIDENCE": np.inf}),
    "growing noise": (trials.growing_noise, {"observations.noise._GROWTH_EVIDENCE": np.inf}),
    "slow noise beneath white": (trials.mixed_noise, {"observations.noise._SLOW_SHARES": np.ones(1)}),
    "a jump is no noise": (trials.knocked_probes, {"observations.jumps._SUDDEN": np.inf}),
    "a table's scatter may grow": (trials.growing_scatter, {"observations.systematic._OF_ONE_SIZE": 0.0}),
    "a floor under an outline's noise": (trials.drawn_outlines, {"observations.outline_noise._MOST_CONTRAST": np.inf}),
    "a refit without gross rows": (trials.slips, {"diagnosis.outliers._GROSS": (np.inf, np.inf)}),
    "an animal's activity is no misfit": (trials.animals, {"observations.traces._ACTIVITY": 5e-4}),
    "waves are no fall": (trials.flat_laws, {"diagnosis.falling._WAVES": np.inf}),
    "a brief fall may be noise": (trials.animals, {"diagnosis.falling._BRIEF": 0.0}),
    "a slight fall is none": (trials.precise_chambers, {"diagnosis.falling._LEAST_FALL": 1e-12}),
    "a fall is blurred": (trials.sharp_bends, {"diagnosis.falling._BLUR": 1e-6}),
    "a kink costs no proof": (trials.sharp_bends, {"diagnosis.falling._LOOSE": 1.0}),
    "a profile from one point": (trials.inexact_inputs, {"uncertainty.profiles._QUADRATIC": -1.0}),
    "a restart from a profile": (trials.noisier_kinetics, {"least_squares._MOST_RESTARTS": 0}),
    "draws with kinks and steps": (trials.traces, {"draws.function_priors._FEATURE_PRIORS": (1, 1e-30, 1e-30)}),
    "draws that level off": (trials.duct_forecasts, {"draws.function_priors._MOST_LEVELLING": 0.0}),
    "draws that fall": (trials.falling_laws, {"diagnosis.falling._MAY_FALL": (0.0, 0.0)}),
    "more noise in the draws": (trials.sharp_bends, {"diagnosis.falling._MOST_NOISE": 1.0}),
    "a margin on the band": (trials.sizes, {"uncertainty.bands._MARGIN": 0.0}),
    "a limit on the emulator's reach": (trials.withheld_doses, {"draws.of_formulas._reach": lambda *_: np.inf}),
    "a smoothed emulator": (trials.withheld_doses, {"draws.emulator._SMOOTHING": 0.0}),
    "a refit starts near its prior draw": (trials.withheld_doses, {"draws.refits._MISS_AT_START": 1.0}),
    "flattened weights": (trials.withheld_doses, {"draws.refits._LEAST_EFFECTIVE": 0.0}),
    "a refit steps across a valley": (trials.thin_valleys, {"draws.refits._across_the_valley": lambda *_: 0.0}),
    "draws at a valley's far ends": (trials.outer_radii, {"draws.of_formulas._with_far_ends": _unchanged}),
}
"""For each: the family on which it matters most, and the names in `dcis_fem.inverse` that are replaced to remove it."""


def without(heuristic: str | None) -> ExitStack:
    """A context in which one heuristic is taken out."""
    stack = ExitStack()
    for name, stand_in in HEURISTICS[heuristic][1].items() if heuristic else ():
        stack.enter_context(mock.patch(f"dcis_fem.inverse.{name}", stand_in))
    return stack


def _trial(family: Family, heuristic: str | None, seed: int) -> trials.Score:
    with without(heuristic):
        return family(seed)


def _ratio(changed: Array, usual: Array) -> str:
    """Their geometric mean, over the trials in which both are known."""
    with np.errstate(all="ignore"):
        logarithms = np.log(changed / usual)
    known = logarithms[np.isfinite(logarithms)]
    return f"{np.exp(known.mean()):.2f}" if len(known) else ""


def main(names: tuple[str, ...] = tuple(HEURISTICS)) -> None:
    """Print a Markdown table. A pair is with the heuristic and then without, and a ratio is without over with."""
    print(
        "| heuristic | trials | answered | misleading | coverage, % | half-width | error | solves |",
        "|---" * 8 + "|",
        sep="\n",
    )
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:

        @cache
        def scores(family: Family, heuristic: str | None) -> Array:
            return np.array([*pool.map(partial(_trial, family, heuristic), trials.seeds_of(family))], dtype=float).T

        for name in names:
            family = HEURISTICS[name][0]
            both = scores(family, None), scores(family, name)
            pairs = (
                [f"{answered.sum():.0f}" for answered, *_ in both],
                [f"{(answered * (held < 0.8)).sum():.0f}" for answered, held, *_ in both],
                [f"{100 * held[answered > 0].mean():.1f}" if answered.any() else "–" for answered, held, *_ in both],
            )
            cells = [name, f"{trials.COUNTS[family]} {family.__name__.replace('_', ' ')}", *map(" → ".join, pairs)]
            print("|", " | ".join([*cells, *map(_ratio, both[1][2:], both[0][2:])]), "|", flush=True)
