"""What each heuristic of least squares earns: some recoveries with it, beside the same without it.

A heuristic that changes nothing here should be deleted. But first look for the case that it was written for, and add
that to `heuristic_trials`: several earn their place only on one hard family.
"""

from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from multiprocessing import get_context
from typing import Any
from unittest import mock

import numpy as np
from scipy.optimize import least_squares

from benchmarks.heuristic_trials import of_draws, of_tables, of_traces
from benchmarks.heuristic_trials.families import SEEDS, Family, Score
from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.descent import descend, least_gain
from dcis_fem.inverse.fitting.jacobian import differentiated
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.guess import LinearLaw


def _unchanged(first: Any, *_: Any) -> Any:
    return first


def _nothing(*_: Any) -> None:
    return None


def _one_descent(fit: FitState, shortest: float) -> FitState:
    return descend(differentiated(fit), least_gain(fit), shortest)[0]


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
    "our optimiser, not SciPy's": (of_traces.kinetics, {"fitting.descent.descend": _descend_by_scipy}),
    "Broyden's update": (of_traces.kinetics, {"fitting.descent.stepped_to": FitState.at}),
    "the smooth modes first": (of_traces.chambers, {"fitting.from_one_start._by_smooth_modes": _unchanged}),
    "the noise waits for the approach": (of_tables.hungry_ducts, {"fitting.from_one_start.approach": _one_descent}),
    "a fitted first guess": (
        of_tables.depth_profiles,
        {"search.first_guess": lambda evaluator, *_: LinearLaw(evaluator.evidence.experiments[0].rate)},
    ),
    "a longer difference for sizes": (of_tables.twins, {"fitting.jacobian.NUDGE_FOR_SIZES": 1e-3}),
    "a shorter one for a graded law": (of_tables.sigmoid_sizes, {"fitting.jacobian._LOCAL_NUDGE": np.inf}),
    "a scan of unfelt parameters": (of_traces.wild_guesses, {"fitting.escapes._best_of_a_scan": _nothing}),
    "a new scale for a parameter": (of_traces.wild_guesses, {"fitting.escapes._rescaled": _nothing}),
    "other starts after a misfit": (of_traces.false_peaks, {"search._may_be_bettered": _nothing}),
    "a saturating guess for sizes": (of_tables.sizes, {"search.allowed_by_aic": lambda fits: fits[:1]}),
    "a convex guess for sizes": (of_tables.sigmoid_sizes, {"search._lacks_regions": _nothing}),
    "a new unit for a function": (of_tables.weak_guesses, {"search.in_own_units": _unchanged}),
    "graded knots": (of_traces.humped_functions, {"search.graded_where_better": lambda fit: [fit]}),
    "knots against a pattern": (of_traces.steep_laws, {"search.with_enough_knots": _unchanged}),
    "knots against an overshoot": (of_traces.traces, {"search.without_overshoot": _unchanged}),
    "no unresolved slopes": (of_tables.twins, {"fitting.from_one_start.without_unresolved_slopes": _unchanged}),
    "the third derivative in the penalty": (of_traces.traces, {"fitting.splines._THIRD": 0.0}),
    "a greatest bend": (of_tables.sigmoid_sizes, {"fitting.posterior._GREATEST_BEND": 100.0}),
    "a least bend": (of_tables.sizes, {"fitting.posterior.LEAST_BEND": 0.0}),
    "no pull of the penalty on parameters": (
        of_traces.inexact_inputs,
        {"fitting.descent.pull_on_parameters": lambda *_: 0.0, "draws.of_functions._as_parameters_act": _unchanged},
    ),
    "correlated noise": (of_traces.correlated_noise, {"observations.noise._EVIDENCE": np.inf}),
    "growing noise": (of_traces.growing_noise, {"observations.noise._GROWTH_EVIDENCE": np.inf}),
    "slow noise beneath white": (of_traces.mixed_noise, {"observations.noise._SLOW_SHARES": np.ones(1)}),
    "a jump is no noise": (of_traces.knocked_probes, {"observations.jumps._SUDDEN": np.inf}),
    "a table's scatter may grow": (of_tables.growing_scatter, {"observations.systematic._OF_ONE_SIZE": 0.0}),
    "a floor under an outline's noise": (
        of_tables.drawn_outlines,
        {"observations.outline_noise._MOST_CONTRAST": np.inf},
    ),
    "a refit without gross rows": (of_tables.slips, {"diagnosis.outliers._GROSS": (np.inf, np.inf)}),
    "an animal's activity is no misfit": (of_traces.animals, {"observations.traces._ACTIVITY": 5e-4}),
    "waves are no fall": (of_traces.flat_laws, {"diagnosis.falling._WAVES": np.inf}),
    "a brief fall may be noise": (of_traces.animals, {"diagnosis.falling._BRIEF": 0.0}),
    "a slight fall is none": (of_traces.precise_chambers, {"diagnosis.falling._LEAST_FALL": 1e-12}),
    "a fall is blurred": (of_traces.sharp_bends, {"diagnosis.falling._BLUR": 1e-6}),
    "a kink costs no proof": (of_traces.sharp_bends, {"diagnosis.falling._LOOSE": 1.0}),
    "a profile from one point": (of_traces.inexact_inputs, {"uncertainty.profiles._QUADRATIC": -1.0}),
    "a restart from a profile": (of_traces.noisier_kinetics, {"least_squares._MOST_RESTARTS": 0}),
    "draws with kinks and steps": (of_traces.traces, {"draws.function_priors._FEATURE_PRIORS": (1, 1e-30, 1e-30)}),
    "draws that level off": (of_draws.duct_forecasts, {"draws.function_priors._MOST_LEVELLING": 0.0}),
    "draws that fall": (of_traces.falling_laws, {"diagnosis.falling._MAY_FALL": (0.0, 0.0)}),
    "more noise in the draws": (of_traces.sharp_bends, {"diagnosis.falling._MOST_NOISE": 1.0}),
    "a margin on the band": (of_tables.sizes, {"uncertainty.bands._MARGIN": 0.0}),
    "a limit on the emulator's reach": (of_draws.withheld_doses, {"draws.of_formulas._reach": lambda *_: np.inf}),
    "a smoothed emulator": (of_draws.withheld_doses, {"draws.emulator._SMOOTHING": 0.0}),
    "a refit starts near its prior draw": (of_draws.withheld_doses, {"draws.refits._MISS_AT_START": 1.0}),
    "flattened weights": (of_draws.withheld_doses, {"draws.refits._LEAST_EFFECTIVE": 0.0}),
    "a refit steps across a valley": (of_draws.thin_valleys, {"draws.refits._across_the_valley": lambda *_: 0.0}),
    "draws at a valley's far ends": (of_draws.outer_radii, {"draws.of_formulas._with_far_ends": _unchanged}),
}
"""For each: the family on which it matters most, and the names in `dcis_fem.inverse` that are replaced to remove it."""


def without(heuristic: str | None) -> ExitStack:
    """A context in which one heuristic is taken out."""
    stack = ExitStack()
    for name, stand_in in HEURISTICS[heuristic][1].items() if heuristic else ():
        stack.enter_context(mock.patch(f"dcis_fem.inverse.{name}", stand_in))
    return stack


def _trial(family: Family, heuristic: str | None, seed: int) -> Score:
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
            return np.array([*pool.map(partial(_trial, family, heuristic), SEEDS[family])], dtype=float).T

        for name in names:
            family = HEURISTICS[name][0]
            both = scores(family, None), scores(family, name)
            pairs = (
                [f"{answered.sum():.0f}" for answered, *_ in both],
                [f"{(answered * (held < 0.8)).sum():.0f}" for answered, held, *_ in both],
                [f"{100 * held[answered > 0].mean():.1f}" if answered.any() else "–" for answered, held, *_ in both],
            )
            cells = [name, f"{len(SEEDS[family])} {family.__name__.replace('_', ' ')}", *map(" → ".join, pairs)]
            print("|", " | ".join([*cells, *map(_ratio, both[1][2:], both[0][2:])]), "|", flush=True)
