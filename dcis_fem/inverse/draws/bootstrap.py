"""Refits to resampled residuals, which need no linearisation."""

from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.state import FitState

_REFIT_STEPS = 2  # Gauss–Newton steps for each resampled fit, which starts within the noise of its answer


def bootstrap_refits(fit: FitState, replicates: int, seed: int) -> Array:
    """A row of unknowns for each refit. Each resamples the residuals, draws λ and the prior means, and solves twice."""
    random = np.random.default_rng(seed)
    posterior = fit.posterior
    evaluator = fit.evaluator
    evaluator.ledger.allow(_REFIT_STEPS * replicates)
    count, design, roughness = len(fit.misses), posterior.design, fit.unknowns.roughness
    residuals = fit.residuals(fit.misses, fit.point)[:count]
    unbiased = (residuals - residuals.mean()) * np.sqrt(count / max(count - posterior.parameters, 1))
    draws = []
    for _ in range(replicates):
        noise = np.append(random.choice(unbiased, count), random.normal(0, np.sqrt(fit.variance), len(design) - count))
        penalty = posterior.draw_penalty(random)
        means = random.normal(0, np.sqrt(fit.variance), len(roughness)) * (roughness > 0)  # in the penalty's rows
        draws.append((penalty, np.append(noise, means)))

    def step_from(point: Array, penalty: Array, shift: Array) -> Array:
        """A Gauss–Newton step with the fit's own Jacobian, towards residuals that are shifted."""
        problem = replace(fit, fixed_penalty=penalty).problem
        shifted = problem.residuals_at(point) - shift
        return replace(problem, point=point, residuals=shifted).minimiser() if np.isfinite(shifted).all() else point

    points = [step_from(fit.point, *draw) for draw in draws]
    for _ in range(_REFIT_STEPS):
        evaluator.respond([fit.unknowns.trial(point) for point in points])  # all at once, so that they run in parallel
        points = [step_from(point, *draw) for point, draw in zip(points, draws, strict=True)]
    return np.array(points)
