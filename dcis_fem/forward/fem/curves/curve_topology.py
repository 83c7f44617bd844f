"""Deciding when closed curves split and close."""

import numpy as np

from dcis_fem.forward.fem.curves.curve_outline import CurveOutline
from dcis_fem.forward.fem.curves.curve_surgery import Surgeon, urgency
from dcis_fem.forward.fem.front.clearance import Clearance, Gaps, GapWatch
from dcis_fem.forward.fem.front.topology import FORESIGHT, OF_CONTACT, Surgery, Topology
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics


class CurveTopology(Topology[CurveOutline]):
    def __init__(self, problem: Problem, numerics: Numerics) -> None:
        super().__init__(problem, numerics)
        self.splits = numerics.at_pinch == "split" if numerics.at_pinch else self._first_lumens != 1
        finer = max(numerics.refinement, 1.0)
        self._share, self._foresight = OF_CONTACT / finer, FORESIGHT / finer
        self.may_change = self.splits or self._first_lumens > problem.walled

    def urgency(self, outline: CurveOutline) -> float:
        return urgency(outline, self.splits)

    def due(
        self,
        outline: CurveOutline,
        clearance: GapWatch[CurveOutline],
        slack: float = 1.0,
        among: list[int] | None = None,
    ) -> Surgery | None:
        assert isinstance(clearance, Clearance)
        gaps, contact = clearance.gaps, clearance.limits
        limits = Gaps(*(slack * self._share * np.array(contact)))
        allowed = np.array([among is None or role.number in among for role in outline.roles])
        is_lumen = np.array([not role.outer for role in outline.roles])
        closing = is_lumen & (gaps.width < limits.width)
        if len(outline.roles) == 1:  # the last lumen needs no new mesh, and its closing time is accurate sooner
            closing = is_lumen & (gaps.radius < contact.radius) | closing & self.splits
        pinching = self.splits & (gaps.neck < limits.neck)
        surgeon = Surgeon(outline, limits, slack * self._foresight, self._problem.end_time, self.lumens)
        return surgeon.operate(np.flatnonzero(allowed & closing), np.flatnonzero(allowed & pinching))
