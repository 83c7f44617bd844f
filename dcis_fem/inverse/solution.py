"""What an inverse method hands back, before it is judged against the traces."""

from dataclasses import dataclass, field
from typing import Any

from dcis_fem.inverse.evaluator import Candidate, Evaluator
from dcis_fem.inverse.observations import paired
from dcis_fem.results.fit import Band, HomotopyLevel
from dcis_fem.results.response import Response


@dataclass(frozen=True, eq=False)
class Solution:
    """A law and its responses. `failure` says why the method fell short of its tolerance, if it did."""

    method: str
    law: Candidate
    responses: list[Response]
    failure: str | None = None
    residual: float | None = None
    levels: tuple[HomotopyLevel, ...] = ()
    band: Band | None = None
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


def plan_holds(evaluator: Evaluator, law: Candidate, tolerance: float = 2e-4) -> bool:
    """Plan afresh for a law. True if the old plan gave the same traces, to the tolerance or well within noise."""
    before, after = evaluator.respond([law])[0], evaluator.plan(law)
    return all(
        abs(seen.residuals(old) - seen.residuals(new)).max() <= max(tolerance * seen.size, 0.2 * seen.noise)
        for (seen, old), (_, new) in zip(
            *(paired(evaluator.experiments, both) for both in (before, after)), strict=True
        )
    )
