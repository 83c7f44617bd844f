"""All of a fit that a forecast or a comparison needs, whether it comes from memory or from a folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from dcis_fem.arrays import Array
from dcis_fem.measurements.matching import owners_of_traces
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.case_source import CaseText
from dcis_fem.model.data import DataTable
from dcis_fem.model.problem import AddedTerm
from dcis_fem.results.draws import Draws
from dcis_fem.results.status import FitStatus


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A finished fit.

    Attributes:
        name: What messages and tables call it.
        cases: The cases as they were given, with their tables of data.
        fitted: The keys of each case, with the fitted values and the fitted law in place of the declared ones.
        data_keys: The keys of each case's [[data]] tables, as written. Held-out rows are read with them.
        traces: The measured traces that were fitted.
        misses: The residuals, fitted − given, for each trace and then for each table.
        values: The best fit of each uncertain parameter.
        unknowns: The number of fitted unknowns; with a free law, their effective number.
        draws: The joint draws; None if the fit did not converge, or was not made by least squares.
        seen: The range of σ that the measurements saw.
        last_time: The time of the latest measurement.
        solves: The number of forward solves that the fit took.
        fragile_input: Of the inputs that were taken as exact, the one that matters most, if an error of a few per cent
            in it would move the law past its band.
        terms: The UFL terms that were added to each case in Python.
        files: The files in the fit's folder, which no output may overwrite.
    """

    name: str
    status: FitStatus
    method: str
    cases: tuple[Case, ...]
    fitted: tuple[CaseText, ...]
    data_keys: tuple[Sequence[Mapping[str, Any]], ...]
    traces: tuple[Trace, ...]
    misses: tuple[Array, ...]
    values: Mapping[str, float]
    unknowns: float
    draws: Draws | None
    seen: tuple[float, float]
    last_time: float
    solves: int
    fragile_input: str | None
    terms: Mapping[str, AddedTerm] = field(default_factory=dict)
    files: tuple[Path, ...] = ()

    def owner_of(self, trace: int) -> tuple[int, int]:
        """The indices of the case and of the probe that a trace belongs to."""
        return owners_of_traces(self.cases, len(self.traces))[trace]

    def traces_of(self, case: int) -> list[int]:
        """The indices of a case's traces."""
        return [index for index in range(len(self.traces)) if self.owner_of(index)[0] == case]


class HeldOutRows(NamedTuple):
    """Measurements that a fit did not see.

    Attributes:
        origin: The index of the case that they belong to.
        trace: The index of the fitted trace that they are read like, if they are a trace.
        starts_anew: Whether they are another run of a chamber, whose first level the fit cannot know.
    """

    origin: int
    table: DataTable
    trace: int | None = None
    starts_anew: bool = False
