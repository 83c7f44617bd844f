"""How runs and recoveries end. Each member is a string too, and equals its name in summary.json."""

from enum import StrEnum
from math import inf


class RunStatus(StrEnum):
    """Why a run stopped.

    Examples:
        >>> dcis_fem.RunStatus.LUMEN_CLOSED == "lumen_closed"
        True
    """

    COMPLETED = "completed"
    """It reached the end time."""
    LUMEN_CLOSED = "lumen_closed"
    """No lumen is left."""
    LUMEN_PINCHED = "lumen_pinched"
    """Two parts of one lumen met."""
    SURFACE_PINCHED = "surface_pinched"
    """Two parts of a solid tumour's surface met."""
    LUMENS_MET = "lumens_met"
    """Two lumens met."""
    WALL_REACHED = "wall_reached"
    """A lumen met the wall."""
    SURFACE_REACHED = "surface_reached"
    """A lumen met a solid tumour's surface."""
    LUMEN_COLLAPSED = "lumen_collapsed"
    """In 3D, one of several lumens closed."""
    TUMOUR_VANISHED = "tumour_vanished"
    """A solid tumour shrank to nothing."""

    PROBE_REACHED = "probe_reached"
    """A probe is no longer in the tumour."""
    INTERFACE_SINGULAR = "interface_singular"
    """The interface formed a cusp."""
    INVERTED_CELL = "inverted_cell"
    """Every step, however short, folded the mesh."""
    SOLVE_FAILED = "solve_failed"
    """The equations of a step could not be solved."""
    STEP_TOO_SMALL = "step_too_small"
    """No step met the tolerance."""
    REMESH_FAILED = "remesh_failed"
    """The mesh could not be renewed."""
    STEP_LIMIT = "step_limit"
    """The allowed steps ran out."""

    REJECTED = "rejected"
    """The parameters' values do not give a valid problem. Only for a trial within a recovery, or one of many runs."""
    UNSOLVED = "unsolved"
    """Even the initial state could not be solved for. Only for a trial within a recovery, or one of many runs."""


USABLE = (
    RunStatus.COMPLETED,
    RunStatus.LUMEN_CLOSED,
    RunStatus.LUMEN_PINCHED,
    RunStatus.SURFACE_PINCHED,
    RunStatus.LUMENS_MET,
    RunStatus.WALL_REACHED,
    RunStatus.SURFACE_REACHED,
    RunStatus.LUMEN_COLLAPSED,
    RunStatus.TUMOUR_VANISHED,
)
"""The statuses of a run that reached its end time or a natural end of the model, and did not fail."""
FOLLOWED = RunStatus.COMPLETED, RunStatus.LUMEN_CLOSED
"""The statuses of a solve whose steps and meshes other solves can follow. Measurements often last until a closure."""
BREAKDOWNS = (
    RunStatus.INTERFACE_SINGULAR,
    RunStatus.INVERTED_CELL,
    RunStatus.SOLVE_FAILED,
    RunStatus.STEP_TOO_SMALL,
    RunStatus.REMESH_FAILED,
    RunStatus.STEP_LIMIT,
)
"""The statuses of a run that may have been ended by its numerics, rather than by the model."""


class FitStatus(StrEnum):
    """A recovery's verdict. Unless it is `COMPLETED`, the law is only the best attempt.

    Examples:
        >>> dcis_fem.FitStatus("undetermined").name
        'UNDETERMINED'
    """

    COMPLETED = "completed"
    """The method converged, and its law reproduces the measurements."""
    NOT_CONVERGED = "not_converged"
    """The method did not converge, or its budget of solves ran out."""
    UNEXPLAINED = "unexplained"
    """No admissible law explains the measurements, so the case or the model is probably wrong."""
    UNDETERMINED = "undetermined"
    """The measurements do not fix the law: its band is wide throughout."""


_JUST_EARLY = 0.02  # of the time


def as_good_as_reached(status: RunStatus, end: float) -> float:
    """The latest time for which a run's last state may stand: a little later than a closure or a contact.

    If measurements last until a lumen closes, half of all good fits close it a little sooner. A tumour that has
    vanished stays so.
    """
    if status == RunStatus.TUMOUR_VANISHED:
        return inf
    return end / (1 - _JUST_EARLY) if status in USABLE and status != RunStatus.COMPLETED else end
