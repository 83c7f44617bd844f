"""Laws with a formula and a few parameters: estimates, intervals, and a ranking."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import t as student

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.least_squares import NUDGE, jacobian
from dcis_fem.inverse.noise import correlation_length
from dcis_fem.inverse.verdict import SPLINE_TOLERANCE, unexplained
from dcis_fem.model.laws import NAMED_LAWS, FormulaLaw, Law, parametric_formula
from dcis_fem.results.fit import Estimate, NamedFit


class _TrialLaw(FormulaLaw):
    @property
    def identity(self) -> bytes:
        return repr(self).encode()


@dataclass(frozen=True, eq=False)
class _Family:
    """A formula's laws, by coordinates of size one: logarithms for the named laws, whose parameters are positive."""

    name: str
    start: Array

    @property
    def names(self) -> list[str]:
        formula = parametric_formula(self.name)
        return sorted(formula.names - {"sigma"}, key=formula.text.find)

    def parameters(self, point: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.start * (np.exp(point) if self.name in NAMED_LAWS else 1 + point)

    def law_at(self, point: Array) -> _TrialLaw:
        return _TrialLaw(
            parametric_formula(self.name), dict(zip(self.names, self.parameters(point).tolist(), strict=True))
        )


def fit_named(evaluator: Evaluator, names: Sequence[str], near: Law) -> tuple[NamedFit, ...]:
    """Fit each formula to the traces, starting from its closest match to a law that fits; best first, by AICc."""
    fits = [_fit(evaluator, _matched(name, near, evaluator.interval)) for name in dict.fromkeys(names)]
    if not fits:
        return ()
    # Correlated residuals hold fewer independent samples than they seem to; the best fit shows how many.
    closest = min((residuals for _, residuals in fits), key=lambda residuals: float(residuals @ residuals))
    count = len(closest) / correlation_length(closest)
    criteria = []
    for fit, residuals in fits:
        free = len(fit.parameters) + 1
        criteria.append(count * np.log(residuals @ residuals + 1e-300) + 2 * free * count / max(count - free - 1, 1))
    ranked = [replace(fit, delta_aic=float(aic - min(criteria))) for (fit, _), aic in zip(fits, criteria, strict=True)]
    return tuple(sorted(ranked, key=lambda fit: fit.delta_aic))


def _matched(name: str, near: Law, interval: tuple[float, float]) -> _Family:
    """The family, centred on its best match to `near`. This costs no forward solve, so it tries many starts."""
    sigma = np.linspace(*interval, 61)[1:]
    target, level = near(sigma), float(np.abs(interval).max())
    size = float(np.abs(target).max()) or 1.0
    count, random = len(_Family(name, np.empty(0)).names), np.random.default_rng(0)
    typical = {"k": size / level, "V_max": size, "K_m": level / 2, "n": 1.5}
    magnitudes = [1.0, size, level, 1 / level, size / level, size / level**2, size / level**3]
    starts = (
        [[typical[key] for key in _Family(name, np.empty(0)).names]]
        if name in NAMED_LAWS
        else random.choice(magnitudes, (40, count))
    )
    best: tuple[float, Array] | None = None
    for start in starts:
        family = _Family(name, np.array(start))

        def miss(point: Array, family: _Family = family) -> Array:
            return np.clip(np.nan_to_num((family.law_at(point)(sigma) - target) / size, nan=1e3), -1e3, 1e3)

        found = least_squares(
            miss, np.zeros(count), max_nfev=100, bounds=(-6, 6) if name in NAMED_LAWS else (-np.inf, np.inf)
        )
        if best is None or found.cost < best[0] - 1e-9:
            best = found.cost, family.parameters(found.x)
    if best is None or best[0] > 1e5:
        raise InputError(
            f"recovery.laws: {name!r} is not finite for σ from {interval[0]:g} to {interval[1]:g}; change it"
        )
    return _Family(name, np.where(best[1] == 0, 1.0, best[1]))


def _fit(evaluator: Evaluator, family: _Family) -> tuple[NamedFit, Array]:
    count = len(family.start)
    found = least_squares(
        lambda point: evaluator.residuals(evaluator.respond([family.law_at(point)])[0]),
        np.zeros(count),
        lambda point: jacobian(evaluator, family.law_at, point, [NUDGE] * count),
        ftol=1e-4,
        xtol=1e-4,
        max_nfev=25,
    )
    freedom = max(len(found.fun) / correlation_length(found.fun) - count, 1.0)
    _, strengths, axes = np.linalg.svd(found.jac, full_matrices=False)
    with np.errstate(all="ignore"):
        spread = np.sqrt(2 * found.cost / freedom * ((axes / strengths[:, None]) ** 2).sum(axis=0))
    half = np.nan_to_num(student.ppf(0.975, freedom) * spread, nan=np.inf, posinf=np.inf)
    lower, upper = np.sort([family.parameters(found.x - half), family.parameters(found.x + half)], axis=0)
    estimates = map(Estimate, family.parameters(found.x).tolist(), lower.tolist(), upper.tolist())
    law = family.law_at(found.x)
    responses = evaluator.respond([law])[0]
    explains = found.success and unexplained(evaluator, responses, SPLINE_TOLERANCE) is None
    parameters = dict(zip(family.names, estimates, strict=True))
    return NamedFit(
        family.name, law.formula.text, law, parameters, evaluator.misfit(responses), 0.0, explains
    ), found.fun
