"""The result of a recovery."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.laws import Law, relative_error
from dcis_fem.results.estimate import Estimate
from dcis_fem.results.notebook import html_table
from dcis_fem.results.run import Run
from dcis_fem.results.tables import FittedTable

FEW_PER_CENT = 0.05


@dataclass(frozen=True, eq=False)
class Band:
    """Pointwise 95 % limits for the law, over the whole range that σ takes."""

    sigma: Array
    lower: Array
    upper: Array
    source: str

    def __call__(self, sigma: ArrayLike) -> tuple[Array, Array]:
        at = np.asarray(sigma, dtype=float)
        return np.interp(at, self.sigma, self.lower), np.interp(at, self.sigma, self.upper)


@dataclass(frozen=True, eq=False)
class NamedFit:
    """A formula fitted to the traces. `delta_aic` is its information criterion less that of the best one."""

    name: str
    formula: str
    law: Law
    parameters: dict[str, Estimate]
    misfit: float
    delta_aic: float
    explains: bool


@dataclass(frozen=True, eq=False)
class HomotopyLevel:
    """One level of the homotopy, and the forward solves that each regime spent on it."""

    alpha: float
    law: Law
    residual: float
    picard_solves: int
    sperner_solves: int


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A recovered law, and how far to trust it.

    `interval` is I, the range of the traces; `determined` is the part of it on which the band is narrow.
    `misfit` is the root mean square of fitted − given, over the largest |given|.
    `parameters` holds the uncertain ones by name, and `correlation` is between them, in that order.
    `sensitivity` maps each input that was taken as exact to the relative change of f over that of the input.
    `data` holds each table with its fit, and `section` is a run of the fitted model for one of their groups.
    """

    cases: tuple[Case, ...]
    law: Law
    method: str
    status: str
    message: str
    interval: tuple[float, float]
    traces: tuple[Trace, ...]
    fitted: tuple[Trace, ...]
    misfit: float
    noise: tuple[float, ...]
    forward_solves: int
    notes: tuple[str, ...] = ()
    residual: float | None = None
    levels: tuple[HomotopyLevel, ...] = ()
    band: Band | None = None
    determined: tuple[float, float] | None = None
    named: tuple[NamedFit, ...] = ()
    parameters: dict[str, Estimate] = field(default_factory=dict)
    correlation: Array | None = None
    sensitivity: dict[str, float] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    data: tuple[FittedTable, ...] = ()
    section: Run | None = None

    @property
    def converged(self) -> bool:
        """Whether the method met its tolerance, and the law reproduces the traces."""
        return self.status == "completed"

    @property
    def truth(self) -> Law | None:
        """The case's own law, unless it was only the first guess of `law = "case"`."""
        return self.cases[0].consumption if self.cases[0].recovery.law == "free" else None

    @property
    def fragile(self) -> bool:
        """Whether a few per cent in an input that was taken as exact would move the law past its band."""
        return self.details.get("tolerable_error", np.inf) < FEW_PER_CENT

    @property
    def error(self) -> float | None:
        """e₂ against the case's own law, if it has one and that was not itself fitted."""
        truth = self.truth
        return None if truth is None else relative_error(self.law, truth, self.interval)

    def __repr__(self) -> str:
        return f"Fit({self.method}: {self.status}, misfit {self.misfit:.2g}, {self.forward_solves} forward solves)"

    def _repr_html_(self) -> str:
        rows = {"method": self.method, "misfit": f"{self.misfit:.2g}", "forward solves": self.forward_solves}
        for sigma in np.linspace(*self.interval, 5):
            limits = " (95 %: {:.4g} to {:.4g})".format(*self.band(sigma)) if self.band else ""
            rows[f"f({sigma:.3g})"] = f"{float(self.law(np.array(sigma))):.4g}{limits}"
        return html_table(self.message, rows | self.parameters)
