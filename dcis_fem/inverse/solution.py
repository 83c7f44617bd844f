"""What an inverse method hands back, before it is judged against the traces."""

from dataclasses import dataclass, field
from enum import Enum, auto

from dcis_fem.arrays import Array
from dcis_fem.inverse.trials import Trial
from dcis_fem.results.details import FitDetails
from dcis_fem.results.draws import Draws
from dcis_fem.results.estimate import Estimate
from dcis_fem.results.fit import HomotopyLevel
from dcis_fem.results.functions import Band, FittedFunction
from dcis_fem.results.response import Response


class Cause(Enum):
    """Where the fault of a fit lies."""

    DATA = auto()
    FALLING_LAW = auto()
    BOUND = auto()


@dataclass(frozen=True)
class Objection:
    """A clause on why a fit does not explain its measurements, though its misses may pass for noise."""

    clause: str
    cause: Cause


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's final trial, with its responses and what is known of its uncertainty.

    `failure` says why the method fell short of its tolerance, if it did. `interval` and `noise` are given if the method
    knows them better than the traces alone show them. A `stalled` fit could not move, so its misses say nothing of the
    data. `warnings` are sentences that cast doubt on the fit without failing it. `half_widths` are those of the 95 %
    bands of each observation's fitted numbers. `sensitivities` are by function, with the law as FREE_LAW whether it is
    free or not, and then by exact input.
    """

    method: str
    trial: Trial
    responses: list[Response]
    failure: str | None = None
    stalled: bool = False
    objection: Objection | None = None
    warnings: tuple[str, ...] = ()
    residual: float | None = None
    levels: tuple[HomotopyLevel, ...] = ()
    band: Band | None = None
    draws: Draws | None = None
    half_widths: list[Array] | None = None
    parameters: dict[str, Estimate] = field(default_factory=dict)
    correlation: Array | None = None
    functions: dict[str, FittedFunction] = field(default_factory=dict)
    confounded: tuple[tuple[str, str], ...] = ()
    sensitivities: dict[str, dict[str, float]] = field(default_factory=dict)
    interval: tuple[float, float] | None = None
    noise: tuple[float, ...] | None = None
    rivalry: str | None = None
    notes: tuple[str, ...] = ()
    details: FitDetails = field(default_factory=FitDetails)
