"""What an inverse method hands back, before it is judged against the traces."""

from dataclasses import dataclass, field
from typing import Any

from dcis_fem.arrays import Array
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.observations import paired
from dcis_fem.inverse.trials import Trial
from dcis_fem.results.estimate import Estimate
from dcis_fem.results.fit import Band, HomotopyLevel
from dcis_fem.results.response import Response


@dataclass(frozen=True, eq=False)
class Solution:
    """A trial and its responses. `failure` says why the method fell short of its tolerance, if it did.

    `interval` and `noise` are given if the method knows them better than the traces alone show them.
    """

    method: str
    trial: Trial
    responses: list[Response]
    failure: str | None = None
    residual: float | None = None
    levels: tuple[HomotopyLevel, ...] = ()
    band: Band | None = None
    parameters: dict[str, Estimate] = field(default_factory=dict)
    correlation: Array | None = None
    sensitivity: dict[str, float] = field(default_factory=dict)
    interval: tuple[float, float] | None = None
    noise: tuple[float, ...] | None = None
    rivalry: str | None = None
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


def plan_holds(evaluator: Evaluator, trial: Trial, tolerance: float = 2e-4) -> bool:
    """Plan afresh for a trial. True if the old plan gave the same traces, to the tolerance or well within noise."""
    before, after = evaluator.respond([trial])[0], evaluator.plan(trial)
    return all(
        abs(seen.residuals(old) - seen.residuals(new)).max() <= max(tolerance * seen.size, 0.2 * seen.noise)
        for (seen, old), (_, new) in zip(
            *(paired(evaluator.experiments, both) for both in (before, after)), strict=True
        )
    )
