"""How far the law would move if an input that was taken as exact were not."""

from collections.abc import Mapping

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.descent import Descent
from dcis_fem.inverse.uncertainty.bands import levels
from dcis_fem.model.parameters import Values


def sensitivities(fit: Descent, inputs: Mapping[str, float], interval: tuple[float, float]) -> dict[str, float]:
    """‖δf‖/‖f‖ in L² of the interval, over the relative change of each input; the largest first.

    Each input costs one solve, with it changed. The linearised fit is then made again, with its own λ.

    Args:
        fit: The finished fit.
        inputs: For each key, the share by which to change it.
        interval: The range of σ.
    """
    evaluator, sigma = fit.evaluator, levels(interval)

    def refitted(misses: Array, changes: Values) -> Array:
        posterior = fit.posterior(misses)
        point = fit.minimiser(posterior.design, posterior.target, posterior.penalty)
        return fit.unknowns.trial(point, changes).law(sigma)

    law, found = refitted(fit.misses, {}), {}
    for sign in (1, -1):  # the other way, if a change makes no problem
        changes = [{key: sign * share} for key, share in inputs.items() if key not in found]
        evaluator.budget += len(changes) * len(evaluator.experiments)
        rows = evaluator.respond([fit.unknowns.trial(fit.point, change) for change in changes])
        for change, row in zip(changes, rows, strict=True):
            ((key, share),), misses = change.items(), evaluator.misses(row)
            if np.isfinite(misses).all():
                moved = np.linalg.norm(refitted(misses, change) - law) / (np.linalg.norm(law) or 1.0)
                found[key] = float(moved / abs(share))
    return dict(sorted(found.items(), key=lambda item: -item[1]))
