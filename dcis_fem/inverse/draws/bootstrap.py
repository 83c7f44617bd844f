"""Refits to resampled residuals, which need no linearisation."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.descent import Descent

_REFIT_STEPS = 2  # Gauss–Newton steps for each resampled fit, which starts within the noise of its answer


def bootstrap_refits(fit: Descent, replicates: int, seed: int) -> Array:
    """A row of unknowns for each refit. It takes two solves, and draws its penalty and the means of its priors."""
    random = np.random.default_rng(seed)
    posterior = fit.posterior()
    evaluator = fit.evaluator
    evaluator.budget += _REFIT_STEPS * replicates * len(evaluator.experiments)
    count, design, roughness = len(fit.misses), posterior.design, fit.unknowns.roughness
    residuals = fit.residuals(fit.misses, fit.point)[:count]
    unbiased = (residuals - residuals.mean()) * np.sqrt(count / max(count - posterior.parameters, 1))
    draws = []
    for _ in range(replicates):
        noise = np.append(random.choice(unbiased, count), random.normal(0, np.sqrt(fit.variance), len(design) - count))
        penalty = posterior.draw_penalty(random)
        deviations = np.sqrt(fit.variance / np.where(roughness > 0, fit.smoothing(penalty), np.inf))
        draws.append((noise, penalty, random.normal(0, deviations)))
    points = [fit.minimiser(design, posterior.target + noise, penalty, mean) for noise, penalty, mean in draws]
    for _ in range(_REFIT_STEPS):
        rows = evaluator.respond([fit.unknowns.trial(point) for point in points])
        for index, (row, (noise, penalty, mean)) in enumerate(zip(rows, draws, strict=True)):
            target = design @ points[index] - fit.residuals(evaluator.misses(row), points[index]) + noise
            if np.isfinite(target).all():
                points[index] = fit.minimiser(design, target, penalty, mean)
    return np.array(points)
