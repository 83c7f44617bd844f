"""How far the law and the functions would move if an input that was taken as exact were not."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.uncertainty.bands import levels
from dcis_fem.model.parameters import Values


def sensitivities(
    fit: FitState, inputs: Mapping[str, float], seen: Mapping[str, tuple[float, float]]
) -> dict[str, dict[str, float]]:
    """For each function f, ‖δf‖/‖f‖ in L² of the range that was seen, over the relative change of each input.

    Each input costs one solve, with it changed. The linearised fit is then made again, with its own λ.

    Args:
        fit: The finished fit.
        inputs: For each key, the share by which to change it.
        seen: The range that was seen, for each function, and for the law under FREE_LAW.
    """
    evaluator = fit.evaluator

    def refitted(misses: Array, changes: Values) -> dict[str, Array]:
        trial = fit.unknowns.trial(replace(fit, misses=misses).problem.minimiser(), changes)
        return {name: trial.function(name)(levels(own)) for name, own in seen.items()}

    before, found = refitted(fit.misses, {}), {}
    for sign in (1, -1):  # change an input the other way if the model had no solution
        changes = [{key: sign * share} for key, share in inputs.items() if key not in found]
        evaluator.ledger.allow(len(changes))
        rows = evaluator.respond([fit.unknowns.trial(fit.point, change) for change in changes])
        for change, row in zip(changes, rows, strict=True):
            ((key, share),), misses = change.items(), evaluator.evidence.misses(row)
            if np.isfinite(misses).all():
                found[key] = {
                    name: float(np.linalg.norm(own - before[name]) / (np.linalg.norm(before[name]) or 1.0) / abs(share))
                    for name, own in refitted(misses, change).items()
                }
    return {name: {key: own[name] for key, own in found.items()} for name in seen}
