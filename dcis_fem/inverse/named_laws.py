"""Formulas with a few parameters, in place of the law or a function: their fits, and a ranking of several."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, about
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.inverse.fitting.escapes import settle
from dcis_fem.inverse.fitting.from_one_start import fit_formula, with_slopes_for_draws
from dcis_fem.inverse.fitting.splines import Spline
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.fitting.unknowns import Unknowns
from dcis_fem.inverse.observations.noise import correlation_length
from dcis_fem.inverse.parametric import ParametricFunction, ParametricLaw
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.solution import Solution
from dcis_fem.inverse.trials import FREE_LAW, Trial
from dcis_fem.inverse.uncertainty.estimates import estimate_parameters
from dcis_fem.inverse.uncertainty.linearisation import Linearisation
from dcis_fem.inverse.verdict import SPLINE_TOLERANCE, unexplained
from dcis_fem.model.formula import Formula, names_in
from dcis_fem.model.functions import ARGUMENT, DIRECTIONS, UnknownFunction
from dcis_fem.model.laws import NAMED_LAWS, Law, parametric_formula
from dcis_fem.model.parameters import Parameter, Values
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.functions import Band, NamedFit

_OWN = "law:"  # a prefix that keeps a law's own parameter apart from one of the case's with the same name
_RANDOM_STARTS = 40  # for a user's formula, whose parameters have no known sizes
_MATCHED_LEVELS, _MOST_EVALUATIONS = 60, 100  # in matching a formula to a law, which only has to start its fit
_FARTHEST = 6  # the limit on |log(value/typical size)| of a named law's parameter, while it is matched
_UNDEFINED = 1e3  # the miss, relative to the law's size, that stands in where a formula is not finite
_HOPELESS = _UNDEFINED**2 / 10  # a match that costs more than this is still not finite somewhere


def fit_named(evaluator: Evaluator, question: Question, replaced: str, solution: Solution) -> tuple[NamedFit, ...]:
    """Fit each formula that is listed for the law or a function, with all other unknowns; best first, by AICc.

    Args:
        evaluator: The measurements and their models.
        question: What is unknown, and the lists of formulas.
        replaced: The function's name, or FREE_LAW.
        solution: The main fit. Each formula starts from its closest match to the law or function found there.
    """
    listed = question.settings.laws if replaced == FREE_LAW else question.functions[replaced].laws
    fits = [_fit(evaluator, question, replaced, name, solution) for name in dict.fromkeys(listed)]
    if not fits:
        return ()
    judge = min((fit for _, fit in fits), key=lambda fit: evaluator.evidence.distance(fit.misses))
    # All are weighted by the best fit's noise. Correlation in its residuals lowers the number of independent samples.
    count = len(judge.misses) / correlation_length(judge.residuals(judge.misses, judge.point))
    criteria = []
    for _, fit in fits:
        judged = replace(fit, noises=judge.noises, variance=judge.variance)
        free = 1 + (fit.posterior.parameters if fit.unknowns.spaces else len(fit.point))
        squares = judged.squares(fit.misses, fit.point)
        criteria.append(count * np.log(squares + 1e-300) + 2 * free * count / max(count - free - 1, 1))
    ranked = [replace(one, delta_aic=float(aic - min(criteria))) for (one, _), aic in zip(fits, criteria, strict=True)]
    return tuple(sorted(ranked, key=lambda one: one.delta_aic))


def _fit(
    evaluator: Evaluator, question: Question, replaced: str, name: str, solution: Solution
) -> tuple[NamedFit, FitState]:
    """Fit one formula in place of the law or a function.

    A named law has its own parameters, all positive. In a user's formula, a name from [parameters] is as declared
    there.
    """
    function, is_named = question.functions.get(replaced), name in NAMED_LAWS
    key, variable = (f"{function.key}.laws", ARGUMENT) if function else ("recovery.laws", SIGMA)
    formula = _for_a_function(name, function) if function else parametric_formula(name)
    symbols = sorted(formula.names - {variable}, key=formula.text.find)
    own = [symbol for symbol in symbols if is_named or symbol not in question.declared]
    declared = {} if is_named else {key: one for key, one in question.declared.items() if key in names_in(name)}
    shared = {one.name: one for one in question.uncertain}
    shared |= {key: one for key, one in declared.items() if one.uncertain}
    if not (own or shared):
        raise InputError(f"{key}: {name!r} has only constants; give one of them an sd or bounds")
    near, fitted = solution.trial, solution.functions
    seen = {FREE_LAW: evaluator.evidence.interval} | {other: one.interval for other, one in fitted.items()}
    known = question.numbers(near.values)

    def values_of(x: Array, numbers: Mapping[str, float]) -> Array:
        return formula(**{**known, **numbers}, **{variable: x})

    with about(key):
        starts = _closest(
            name, values_of, own, near.function(replaced), seen[replaced], fitted[replaced].band if function else None
        )
    bounds = (0.0 if is_named else -np.inf, np.inf)
    axes = [
        Axis(Parameter(_OWN + one, start, between=bounds), is_named) for one, start in zip(own, starts, strict=True)
    ]

    def numbers(values: Values) -> Mapping[str, float]:
        return {**question.numbers(values), **{symbol: values[_OWN + symbol] for symbol in own}}

    axes += map(Axis, shared.values())
    gone = {replaced, *(() if function else question.of_the_law)}
    others = {FREE_LAW: near.law, **near.functions}.items()
    spaces = {other: one.space for other, one in others if isinstance(one, Spline) and other not in gone}
    if function:
        unknowns = Unknowns(axes, question.formula, spaces, {replaced: ParametricFunction(formula, numbers)})
    else:
        unknowns = Unknowns(axes, ParametricLaw(formula, numbers, own), spaces)
    with evaluator.excursion(f"fitting {name[:40]}"):
        fit = (
            _beside_splines(evaluator, unknowns, near, seen)
            if spaces
            else fit_formula(evaluator, unknowns, near.values)
        )
        responses = fit.responses
        explains = not fit.failure and unexplained(evaluator.evidence, responses, SPLINE_TOLERANCE) is None
        shown = [
            index for index, axis in enumerate(unknowns.axes) if index < len(own) or axis.parameter.name in declared
        ]
        estimates = estimate_parameters(
            fit,
            Linearisation.of(fit).allowing_for_misfit(fit),
            follow=explains and question.settings.profiles,
            only=shown,
        )
    parameters = {key.removeprefix(_OWN): estimate for key, estimate in estimates.items()}
    found = fit.trial.function(replaced)
    return NamedFit(name, formula.text, found, parameters, evaluator.evidence.misfit(responses), 0.0, explains), fit


def _for_a_function(name: str, function: UnknownFunction) -> Formula:
    """The formula in x that stands in for a function.

    A named law rises from zero. If the function goes through [0, y], the named law is added to y, or is subtracted from
    y if the function decreases.
    """
    formula = parametric_formula(name, ARGUMENT)
    if name not in NAMED_LAWS or not function.through or function.through[0]:
        return formula
    level, falls = function.through[1], DIRECTIONS[function.shape] < 0
    return Formula.parse(f"{level:.15g} {'-' if falls else '+'} {formula.text}", None) if level or falls else formula


def _beside_splines(
    evaluator: Evaluator, unknowns: Unknowns, near: Trial, seen: Mapping[str, tuple[float, float]]
) -> FitState:
    """As `fit_formula`, while other functions are still free."""
    point = unknowns.point_of(near)
    evaluator.calibrate(unknowns.trial(point))
    return with_slopes_for_draws(settle(FitState.starting_at(evaluator, unknowns, point, seen)))[0]


def _closest(
    name: str,
    formula: Callable[[Array, Values], Array],
    own: list[str],
    near: Law,
    interval: tuple[float, float],
    band: Band | None,
) -> list[float]:
    """The values of a formula's own parameters that best match the function `near`. It takes no forward solve."""
    if not own:
        return []
    sigma = np.linspace(*interval, _MATCHED_LEVELS + 1)[1:]
    target, level = near(sigma), float(np.abs(interval).max())
    size, is_named = float(np.abs(target).max()) or 1.0, name in NAMED_LAWS
    widths = np.ptp(band(sigma), axis=0) if band else np.ones(len(sigma))
    weights = 1 / np.maximum(widths / (np.median(widths) or 1.0), 1.0)  # a match counts less where the band is wide
    typical = {"k": size / level, "V_max": size, "K_m": level / 2, "n": 1.5}
    magnitudes = [1.0, size, level, 1 / level, size / level, size / level**2, size / level**3]
    random = np.random.default_rng(0)
    starts = (
        np.array([[typical[key] for key in own]]) if is_named else random.choice(magnitudes, (_RANDOM_STARTS, len(own)))
    )

    def values(point: Array, start: Array) -> Array:
        return start * (np.exp(point) if is_named else 1 + point)

    def miss(point: Array, start: Array) -> Array:
        rates = formula(sigma, dict(zip(own, values(point, start), strict=True)))
        return np.clip(np.nan_to_num(weights * (rates - target) / size, nan=_UNDEFINED), -_UNDEFINED, _UNDEFINED)

    best: tuple[float, Array] | None = None
    for start in starts:
        bounds = (-_FARTHEST, _FARTHEST) if is_named else (-np.inf, np.inf)
        found = least_squares(miss, np.zeros(len(own)), max_nfev=_MOST_EVALUATIONS, bounds=bounds, args=(start,))
        if best is None or found.cost < best[0] - 1e-9:
            best = found.cost, values(found.x, start)
    if best is None or best[0] > _HOPELESS:
        raise InputError(f"{name!r} is not finite for arguments from {interval[0]:g} to {interval[1]:g}; change it")
    return np.where(best[1] == 0, 1.0, best[1]).tolist()
