"""The warning that a run has consumed nutrient that was not there."""

import numpy as np

from dcis_fem.model.laws import Law
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.run import Run

_OVERDRAWN = 1e-3  # relative to the size of σ: further below zero than a discrete undershoot goes


def overdrawn(run: Run, law: Law) -> str | None:
    """A warning if the law, or a user's term, has consumed nutrient that was not there."""
    problem, least = run.case.problem, run.response.sigma_range[0]
    if problem.sources or least > -_OVERDRAWN * problem.sigma_scale or problem.sigma_range[0] < 0:
        return None
    uptake, fell = problem.under(law).uptakes(law)[SIGMA], f"σ fell to {least:.3g}"
    if uptake(np.zeros(1))[0] > 0:
        return f"{fell}, as f(0) is above zero. For a constant uptake k, use k*sigma/(K + sigma) with K small."
    if SIGMA in problem.terms and uptake.reflected:
        return f"{fell}, perhaps by the added term. Below zero the law was taken as f(σ) = −f(−σ)."
    return None
