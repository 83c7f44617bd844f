"""When the draws of an arm end early, as when its lumen closes."""

import numpy as np

from dcis_fem.forecasting.completion import complete
from dcis_fem.forecasting.misfit import growth_with_horizon, relative_misfit
from dcis_fem.forecasting.solving import SolvedArm
from dcis_fem.results.draws import limits_95
from dcis_fem.results.forecast_parts import Ending
from dcis_fem.results.status import USABLE, RunStatus

_NEVER = 1e300  # stands for a time past the forecast, as quantiles cannot take infinities


def endings(own: SolvedArm) -> list[Ending]:
    """An `Ending` for each way in which the model ended in some draw, the likeliest first."""
    statuses = dict.fromkeys(one.status for one in (own.best, *own.solved))
    found = [_ending(own, status) for status in statuses if status in USABLE and status != RunStatus.COMPLETED]
    return sorted(found, key=lambda one: -one.probability)


def _ending(own: SolvedArm, status: RunStatus) -> Ending:
    arm, until = own.arm, own.arm.case.problem.end_time
    times = np.array([one.end_time if one.status == status else _NEVER for one in own.solved if one.status in USABLE])
    if len(times) == len(own.solved) and times.max() < _NEVER:
        times = complete(arm.features, times[:, None]).outcomes[:, 0]
    times, ends = np.resize(times, len(arm.draws)), np.resize(times < _NEVER, len(arm.draws))
    doubt = relative_misfit(arm.draws.errors) * growth_with_horizon(arm, times[ends])
    times[ends] *= np.exp(doubt * arm.normals("misfit")[ends])
    best = own.best.end_time if own.best.status == status else np.inf
    lower, upper = (np.inf if end > until else float(end) for end in limits_95(times))
    return Ending(arm.label, status, float(np.mean(times <= until)), best, min(lower, best), max(upper, best))
