"""The reasons not to believe a finished fit, gathered from each test of it."""

from collections.abc import Sequence

from dcis_fem.inverse.diagnosis.bounds import pressed_bound
from dcis_fem.inverse.diagnosis.conflicts import conflict
from dcis_fem.inverse.diagnosis.falling import Release
from dcis_fem.inverse.diagnosis.outliers import outliers
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.outlines import OutlineObservation
from dcis_fem.inverse.solution import Cause, Objection
from dcis_fem.inverse.trials import FREE_LAW
from dcis_fem.inverse.uncertainty.linearisation import Linearisation
from dcis_fem.results.response import Response


def diagnosed(
    fit: FitState, linear: Linearisation, released: Sequence[Release]
) -> tuple[Objection | None, tuple[str, ...]]:
    """The likeliest objection to the fit, and lesser warnings. Wild rows come first, as they mimic other faults."""
    wild = outliers(fit, linear)
    warnings = tuple(f"Check the data: {one.clause}." for one in wild if not one.dominant)
    if dominant := [one.clause for one in wild if one.dominant]:
        fix = "Such a row decides the fit; correct it, or leave it out"
        return Objection(f"{'; '.join(dominant)}. {fix}", Cause.DATA), warnings
    if clause := conflict(fit, linear):
        return Objection(clause, Cause.DATA), warnings
    if pressing := [one for one in released if one.objection]:
        worst = max(pressing, key=lambda one: one.proof)
        return Objection(str(worst.objection), Cause.FALLING_LAW if worst.name == FREE_LAW else Cause.BOUND), warnings
    clause = pressed_bound(fit, linear)
    return Objection(clause, Cause.BOUND) if clause else None, warnings


def doubts_of_outlines(fit: FitState, responses: Sequence[Response]) -> list[str]:
    pairs = fit.evidence.paired(responses)
    return list(filter(None, (seen.doubt(own) for seen, own in pairs if isinstance(seen, OutlineObservation))))
