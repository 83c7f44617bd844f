"""The loop round the optimiser, which keeps the noise, the smoothing and the rough model up to date.

approach:  take a Jacobian; then `descend` with the first noise, and repeat
converge:  calibrate the rough model, estimate the noise, and take a Jacobian; then `descend`, and repeat
descend:   estimate the variance and λ, which takes no solve; then let the optimiser try one step, and repeat
"""

from dataclasses import replace

import numpy as np

from dcis_fem.inverse.fitting.distances import is_near, size_of
from dcis_fem.inverse.fitting.jacobian import differentiated, stepped_to
from dcis_fem.inverse.fitting.optimiser import StepStatus, TrustRegion
from dcis_fem.inverse.fitting.posterior import pull_on_parameters
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import SOLVER_ACCURACY, by_observation

_SHORTEST_STEP = 1e-4  # relative to the unknowns
_LEAST_GAIN = 0.005  # in χ²: a step that promises less is not worth a solve. It is 0.07 standard errors long.
_LEAST_GAIN_WITH_SPLINES = 0.2  # the same with splines, where the choice of λ moves a function more than such a step
_MOST_STEPS = 10  # on one Jacobian: by then Broyden's updates have replaced about every column
_MOST_JACOBIANS = 30  # before a fit counts as unsettled. Parameters that trade against each other take many.
_MOST_CALIBRATIONS = 3  # counting those that change the responses; more would chase the solver's error, and could cycle


def least_gain(fit: FitState) -> float:
    """The fall in χ² below which a step is negligible."""
    return _LEAST_GAIN_WITH_SPLINES if fit.unknowns.spaces else _LEAST_GAIN


def descend(fit: FitState, gain: float, shortest: float = _SHORTEST_STEP) -> tuple[FitState, bool]:
    """Take steps with one Jacobian and its updates.

    Args:
        fit: Where to start. It must have slopes.
        gain: A step that promises a smaller fall in χ² is negligible.
        shortest: A step that is shorter than this share of the unknowns' size is negligible too.

    Returns:
        The fit after the last step, and whether the descent ended because the next step would be negligible.
    """
    region = TrustRegion(size_of(fit))
    for _ in range(_MOST_STEPS):
        fit = _reweighed(fit) if fit.fixed_penalty is None else fit
        status, point = region.advance(fit.problem, gain * fit.variance, shortest * size_of(fit))
        if status is StepStatus.MOVED:
            fit = stepped_to(fit, point)
        elif status is not StepStatus.REJECTED:
            return fit, status is StepStatus.CONVERGED
    return fit, False


def approach(fit: FitState, shortest: float) -> FitState:
    """Alternate new Jacobians and descents with the noise held, until the next step would be short or gain little.

    Far from the minimum, an estimate of the noise would take the misfit for noise. The measurements that are missed
    most would then lose their weight, and the fit might never come back to them.
    """
    for _ in range(_MOST_JACOBIANS):
        start = fit.point
        fit, converged = descend(differentiated(fit), least_gain(fit), shortest)
        if converged or is_near(fit, start):
            break
    return fit


def converge(fit: FitState) -> FitState:
    """Alternate new Jacobians and descents, until a descent ends near where its Jacobian was taken."""
    calibrations = 0
    for _ in range(_MOST_JACOBIANS):
        if calibrations < _MOST_CALIBRATIONS:
            calibrations += fit.evaluator.recalibrate(fit.trial)
        start = fit.point
        fit, converged = descend(differentiated(with_new_noise(fit.at(start))), least_gain(fit))
        if fit.point is start or (converged and is_near(fit, start)):
            return replace(_polished(fit), settled=True)
    return replace(fit, settled=False)


def _polished(fit: FitState) -> FitState:
    """Take the last steps with the final noise, until the full model has been solved at the final point."""
    fit, _ = descend(with_new_noise(fit), least_gain(fit))
    for _ in range(_MOST_CALIBRATIONS if fit.evaluator.is_rough else 0):
        changed, start = fit.evaluator.recalibrate(fit.trial, SOLVER_ACCURACY), fit.point
        fit = descend(fit.at(start), least_gain(fit))[0] if changed else fit.at(start)
        if fit.point is start:
            break
    return fit


def with_new_noise(fit: FitState) -> FitState:
    """Estimate each observation's noise, with its correlation and its growth, from the present misses."""
    pairs = zip(fit.evidence.observations, by_observation(fit.noises, fit.misses), strict=True)
    return replace(fit, noises=[seen.noise_of(misses) for seen, misses in pairs])


def _reweighed(fit: FitState) -> FitState:
    """Estimate the variance, and then λ and its pull on the parameters. A stated noise is never lowered."""
    is_stated = all(seen.noise_given for seen in fit.evidence.observations)
    fit = replace(fit, variance=max(fit.posterior.variance, float(is_stated)))
    pull = pull_on_parameters(fit.posterior.design, fit.smoothing(fit.penalty), fit.point, fit.unknowns.parameters)
    return replace(fit, pull=pull) if np.any(pull) or np.any(fit.pull) else fit
