"""Whether the measurements call for a parameter beyond its bounds."""

import numpy as np

from dcis_fem.inverse.diagnosis.falling import PROOF
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import correlation_length
from dcis_fem.inverse.observations.observation import DRIFT
from dcis_fem.inverse.quadratic import penalised_minimum
from dcis_fem.inverse.uncertainty.linearisation import Linearisation


def pressed_bound(fit: FitState, linear: Linearisation) -> str | None:
    """A clause if the linearised fit is far better without the bounds, which a few rows cannot show by a trend."""
    count, limits = fit.unknowns.parameters, fit.unknowns.constraints
    stopped = np.isclose(fit.point[:count], [limit[:count] for limit in limits[1:]], 0, 1e-6).any()
    if not stopped or fit.evidence.misfit(fit.responses) < DRIFT / 2:
        return None
    held, free = (
        linear.design @ penalised_minimum(linear.design, linear.target, linear.smoothing, own) - linear.target
        for own in (limits, tuple(part[count:] for part in limits))
    )
    gain = (held @ held - free @ free) / correlation_length(free[: len(fit.misses)])
    return (
        f"a parameter presses against its bound, and beyond it χ² would fall by about {gain:.2g}"
        if gain > PROOF
        else None
    )
