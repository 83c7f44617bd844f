"""Laws with a formula and a few parameters: their fits, and a ranking of several."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.descent import Descent
from dcis_fem.inverse.fitting.unknowns import Axis, FormulaBlock, Unknowns
from dcis_fem.inverse.observations.noise import correlation_length
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.trials import Trial
from dcis_fem.inverse.uncertainty.estimates import estimate_parameters
from dcis_fem.inverse.uncertainty.linearisation import Linearisation
from dcis_fem.inverse.verdict import SPLINE_TOLERANCE, unexplained
from dcis_fem.model.formula import Formula, names_in
from dcis_fem.model.laws import NAMED_LAWS, Law, parametric_formula
from dcis_fem.model.parameters import Parameter, Values
from dcis_fem.results.fit import NamedFit

_OWN = "law:"  # before the name of a law's own parameter, which may also be that of one of the case's
_RANDOM_STARTS = 40  # for a user's formula, whose parameters have no known sizes
_MATCHED_LEVELS, _MOST_EVALUATIONS = 60, 100  # in matching a formula to a law, which only has to start its fit
_FARTHEST = 6  # in the logarithm of a named law's parameter over its typical size
_UNDEFINED = 1e3  # the miss, in sizes of the law, of a formula where it is not finite
_HOPELESS = _UNDEFINED**2 / 10  # the cost of a match that still has such a place


def fit_formula(evaluator: Evaluator, unknowns: Unknowns, values: Values) -> Descent:
    """The fit of parameters alone, from the given values or else the declared ones."""
    point = unknowns.coordinates(values)
    evaluator.calibrate(unknowns.trial(point))
    fit = Descent(evaluator, unknowns, point)
    fit.settle()
    fit.differentiate()  # Broyden's updates are good enough for steps, but not for intervals
    return fit


def fit_named(evaluator: Evaluator, question: Question, near: Trial) -> tuple[NamedFit, ...]:
    """Fit each formula of `recovery.laws`, from its closest match to a trial that fits; best first, by AICc."""
    fits = [_fit(evaluator, question, name, near) for name in dict.fromkeys(question.settings.laws)]
    if not fits:
        return ()
    deviations = np.concatenate([seen.deviations for seen in evaluator.observations])
    judge = min((fit for _, fit in fits), key=lambda fit: float(np.linalg.norm(fit.misses / deviations)))
    # All are judged by the noise of the best. What correlation that leaves lowers the number of independent samples.
    count = len(judge.misses) / correlation_length(judge.residuals(judge.misses, judge.point))
    criteria = []
    for _, fit in fits:
        judged = fit.frozen()
        judged.noises, judged.variance = judge.noises, judge.variance
        free, squares = len(fit.point) + 1, judged.objective(fit.misses, fit.point, 0.0)
        criteria.append(count * np.log(squares + 1e-300) + 2 * free * count / max(count - free - 1, 1))
    ranked = [replace(one, delta_aic=float(aic - min(criteria))) for (one, _), aic in zip(fits, criteria, strict=True)]
    return tuple(sorted(ranked, key=lambda one: one.delta_aic))


def _fit(evaluator: Evaluator, question: Question, name: str, near: Trial) -> tuple[NamedFit, Descent]:
    """A named law has its own parameters, all positive. In a formula, a name from [parameters] is as declared there."""
    formula, is_named = parametric_formula(name), name in NAMED_LAWS
    symbols = sorted(formula.names - {"sigma"}, key=formula.text.find)
    own = [symbol for symbol in symbols if is_named or symbol not in question.declared]
    declared = {} if is_named else {key: one for key, one in question.declared.items() if key in names_in(name)}
    shared = {one.name: one for one in question.uncertain}
    shared |= {key: one for key, one in declared.items() if one.uncertain}
    if not (own or shared):
        raise InputError(f"recovery.laws: {name!r} has only constants; give one of them an sd or bounds")
    starts = _closest(name, formula, own, question.numbers(near.values), near.law, evaluator.interval)
    bounds = (0.0 if is_named else -np.inf, np.inf)
    axes = [
        Axis(Parameter(_OWN + key, start, between=bounds), is_named) for key, start in zip(own, starts, strict=True)
    ]

    def numbers(values: Values) -> Mapping[str, float]:
        return {**question.numbers(values), **{symbol: values[_OWN + symbol] for symbol in own}}

    unknowns = Unknowns([*axes, *map(Axis, shared.values())], FormulaBlock(formula, numbers, own))
    with evaluator.excursion(f"fitting {name[:40]}"):
        fit = fit_formula(evaluator, unknowns, near.values)
        responses = evaluator.respond([fit.trial])[0]
        explains = not fit.failure and unexplained(evaluator, responses, SPLINE_TOLERANCE) is None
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
    return NamedFit(name, formula.text, fit.trial.law, parameters, evaluator.misfit(responses), 0.0, explains), fit


def _closest(
    name: str, formula: Formula, own: list[str], known: Mapping[str, float], near: Law, interval: tuple[float, float]
) -> list[float]:
    """The values of a formula's own parameters that best match a law. This costs no solve, so it tries many starts."""
    if not own:
        return []
    sigma = np.linspace(*interval, _MATCHED_LEVELS + 1)[1:]
    target, level = near(sigma), float(np.abs(interval).max())
    size, is_named = float(np.abs(target).max()) or 1.0, name in NAMED_LAWS
    typical = {"k": size / level, "V_max": size, "K_m": level / 2, "n": 1.5}
    magnitudes = [1.0, size, level, 1 / level, size / level, size / level**2, size / level**3]
    random = np.random.default_rng(0)
    starts = (
        np.array([[typical[key] for key in own]]) if is_named else random.choice(magnitudes, (_RANDOM_STARTS, len(own)))
    )

    def values(point: Array, start: Array) -> Array:
        return start * (np.exp(point) if is_named else 1 + point)

    def miss(point: Array, start: Array) -> Array:
        rates = formula(**{**known, **dict(zip(own, values(point, start), strict=True)), "sigma": sigma})
        return np.clip(np.nan_to_num((rates - target) / size, nan=_UNDEFINED), -_UNDEFINED, _UNDEFINED)

    best: tuple[float, Array] | None = None
    for start in starts:
        bounds = (-_FARTHEST, _FARTHEST) if is_named else (-np.inf, np.inf)
        found = least_squares(miss, np.zeros(len(own)), max_nfev=_MOST_EVALUATIONS, bounds=bounds, args=(start,))
        if best is None or found.cost < best[0] - 1e-9:
            best = found.cost, values(found.x, start)
    if best is None or best[0] > _HOPELESS:
        raise InputError(
            f"recovery.laws: {name!r} is not finite for σ from {interval[0]:g} to {interval[1]:g}; change it"
        )
    return np.where(best[1] == 0, 1.0, best[1]).tolist()
