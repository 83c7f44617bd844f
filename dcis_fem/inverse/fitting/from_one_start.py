"""A whole fit from one start: of parameters alone, or of splines with any parameters."""

from collections.abc import Sequence
from dataclasses import replace

from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.descent import approach
from dcis_fem.inverse.fitting.escapes import settle
from dcis_fem.inverse.fitting.jacobian import differentiated, without_unresolved_slopes
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.fitting.unknowns import Unknowns
from dcis_fem.model.parameters import Values

_SMOOTH_MODES = 4  # of each function, in the first descent: a line, a bend, an inflection and one more
_NEAR_ENOUGH = 0.03  # of the unknowns: the shortest step of the first descent, which only finds the neighbourhood


def fit_formula(evaluator: Evaluator, unknowns: Unknowns, values: Values) -> FitState:
    """Fit parameters alone, from the given values or else the declared ones."""
    point = unknowns.coordinates(values)
    evaluator.calibrate(unknowns.trial(point))
    fit = settle(FitState.starting_at(evaluator, unknowns, point, {}))
    return differentiated(fit)  # Broyden's updates are good enough for steps, but not for intervals


def fit_splines(start: FitState) -> FitState:
    """Fit the splines and any parameters, without changing the knots."""
    return settle(_by_smooth_modes(start))


def _by_smooth_modes(fit: FitState) -> FitState:
    """Descend in the parameters and the smoothest few coordinates. That is most of the way, for half of the solves."""
    smooth = fit.unknowns.parameters + _SMOOTH_MODES * len(fit.unknowns.spaces)
    fit = replace(fit, held=dict.fromkeys(range(smooth, len(fit.point)), 0.0))
    return replace(approach(fit, _NEAR_ENOUGH), held={})


def with_slopes_for_draws(best: FitState, others: Sequence[FitState] = ()) -> list[FitState]:
    """Fits of a case's functions with their unresolved slopes removed. The best fit first gets a new Jacobian."""
    return [without_unresolved_slopes(fit) for fit in (differentiated(best.recalibrated()), *others)]
