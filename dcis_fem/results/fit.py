"""The result of a recovery."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dcis_fem import plotting
from dcis_fem.arrays import Array
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.functions import Assignment
from dcis_fem.model.laws import Law, relative_error
from dcis_fem.results.columns import LAW_ROWS, Columns, columns_of, function_table, numbered
from dcis_fem.results.details import FitDetails
from dcis_fem.results.draws import Draws
from dcis_fem.results.estimate import Estimate
from dcis_fem.results.functions import Band, FittedFunction, NamedFit
from dcis_fem.results.notebook import data_frame, html_table
from dcis_fem.results.run import Run
from dcis_fem.results.status import FitStatus
from dcis_fem.results.tables import FittedTable

if TYPE_CHECKING:
    from pandas import DataFrame

FEW_PER_CENT = 0.05
"""A fit is fragile if an input must be known to a smaller relative error than this, as few are measured so well."""


@dataclass(frozen=True, eq=False)
class HomotopyLevel:
    """One level of the homotopy.

    Attributes:
        alpha: α, which falls from 1 to 0.
        law: The fixed point at this level.
        residual: ‖T(f) − f‖ for this level's map.
        picard_solves: The forward solves that Picard iteration spent on this level.
        sperner_solves: The forward solves that the Sperner search spent on this level.
    """

    alpha: float
    law: Law
    residual: float
    picard_solves: int
    sperner_solves: int


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A recovered law, and how far to trust it.

    Attributes:
        law: The consumption law f, as a function of σ.
        status: The verdict. Unless it is "completed", the law is only the best attempt.
        message: The verdict in a few sentences, with what to do next.
        band: The law's 95 % limits, as in `lower, upper = fit.band(0.3)`. Only least squares has one.
        draws: Joint random draws of all that was estimated, from which the band and all forecasts are computed.
            `to_frame("draws")` gives their table.
        interval: The paper's I: the range of σ that the measurements cover.
        determined: The part of `interval` on which the band is narrow; None if there is none.
        parameters: The estimate of each uncertain parameter, by name.
        correlation: The correlation matrix of those estimates, in the order of `parameters`.
        functions: The case's [functions], by name, each with its own band.
        confounded: Pairs of unknowns that the data cannot tell apart. A free f is called "model.consumption".
        sensitivity: For each input that was taken as exact, the relative change in f divided by the relative change in
            the input. If one of the case's functions changes more than f, its change is used.
        named: The fits of the formulas that `recovery.laws` lists, best first.
        traces: The measured traces that were fitted.
        fitted: For each of `traces`, what the fitted model reads at the same times.
        data: Each [[data]] table, with the model's values beside the measured ones.
        misfit: The root mean square of fitted − given, over the largest |given|.
        noise: The standard deviation of each trace's samples.
        method: "least-squares", "anderson" or "homotopy".
        forward_solves: The number of forward solves that the fit took.
        residual: The fixed-point residual ‖T(f) − f‖, for the methods "anderson" and "homotopy".
        levels: The levels of the homotopy, if that was the method.
        notes: Sentences on the choices that were made for you, and why.
        details: A dictionary of the settings and diagnostics that least squares worked out; see `FitDetails`.

    Examples:
        >>> fit = dcis_fem.recover(dcis_fem.load_example("spheroid"))
        >>> fit.converged, fit.parameters["Rc"].determined
        (True, True)
        >>> list(fit.to_frame("law"))
        ['sigma', 'f', 'lower', 'upper']
    """

    cases: tuple[Case, ...]
    law: Law
    method: str
    status: FitStatus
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
    details: FitDetails = field(default_factory=FitDetails)
    data: tuple[FittedTable, ...] = ()
    section: Run | None = None
    draws: Draws | None = None
    fitted_bands: tuple[Mapping[str, Array], ...] = ()
    functions: dict[str, FittedFunction] = field(default_factory=dict)
    confounded: tuple[tuple[str, str], ...] = ()

    @property
    def converged(self) -> bool:
        """Whether the method met its tolerance, and the law reproduces the measurements."""
        return self.status == FitStatus.COMPLETED

    @property
    def truth(self) -> Law | None:
        """The case's own law, unless it was only the first guess of `law = "case"`."""
        return self.cases[0].consumption if self.cases[0].recovery.law == "free" else None

    @property
    def last_time(self) -> float:
        """The time of the latest measurement."""
        times = [*(trace.times for trace in self.traces), *(one.table.coordinates["t"] for one in self.data)]
        return max(float(own.max()) for own in times)

    @property
    def assignment(self) -> Assignment:
        """The fitted parameters and functions, as a solver takes them."""
        return {name: one.value for found in (self.parameters, self.functions) for name, one in found.items()}

    @property
    def fragile(self) -> bool:
        """Whether an error of a few per cent in an input that was taken as exact would move the law past its band."""
        return self.details.get("tolerable_error", np.inf) < FEW_PER_CENT

    @property
    def error(self) -> float | None:
        """The relative L² error e₂ of `law` on `interval`, against the case's own law.

        It is None if the case has no law, or if that law was itself fitted.
        """
        truth = self.truth
        return None if truth is None else relative_error(self.law, truth, self.interval)

    def extrapolated(self, sigma: Array) -> NDArray[np.bool_]:
        """Whether each level is outside the range on which the law is determined."""
        low, high = self.determined or (np.inf, np.inf)
        return (sigma < low) | (sigma > high)

    def to_frame(self, table: str = "law") -> "DataFrame":
        """One of the tables that `save` would write, as a pandas data frame.

        Args:
            table: "law", "law-extended", "fit", "data-fit", "parameters", "profiles", "draws", "named-laws",
                "function-NAME" or "outline-fit"; or "fit-2" and so on.

        Raises:
            InputError: If the fit has no such table.
        """
        return data_frame(fit_tables(self), table)

    def plot(self, picture: str = "law", *, ax: Any = None) -> Any:
        """Draw one of the pictures that `save` would write, with Matplotlib.

        Args:
            picture: "law", "function-NAME", "fit", "geometry", "data-fit", "outline-fit", "section", "profiles" or
                "correlations".
            ax: The axes to draw in, one for each panel. By default a new figure is made.

        Returns:
            The axes; an array of them if there are several panels.

        Raises:
            InputError: If the fit has no such picture, or the axes are too few or too many.
        """
        return plotting.plot(self, picture, ax)

    def __repr__(self) -> str:
        return f"Fit({self.method}: {self.status}, misfit {self.misfit:.2g}, {self.forward_solves} forward solves)"

    def _repr_html_(self) -> str:
        rows = {"method": self.method, "misfit": f"{self.misfit:.2g}", "forward solves": self.forward_solves}
        for sigma in np.linspace(*self.interval, 5):
            limits = " (95 %: {:.4g} to {:.4g})".format(*self.band(sigma)) if self.band else ""
            rows[f"f({sigma:.3g})"] = f"{float(self.law(np.array(sigma))):.4g}{limits}"
        for name, one in self.functions.items():
            rows[name] = (
                "determined from {:.3g} to {:.3g}".format(*one.determined) if one.determined else "not determined"
            )
        return html_table(self.message, rows | self.parameters)


def fit_tables(fit: Fit) -> dict[str, Columns]:
    """A fit's tables, by name. A table that would be empty is left out."""
    tables = {"law": _law(fit, np.linspace(*fit.interval, LAW_ROWS))}
    if fit.band:
        extrapolated = fit.extrapolated(fit.band.sigma).astype(int)
        tables["law-extended"] = {**_law(fit, fit.band.sigma), "extrapolated": extrapolated}
    tables |= {function_table(name): one.columns for name, one in fit.functions.items()}
    for index, (given, fitted) in enumerate(zip(fit.traces, fit.fitted, strict=True)):
        tables[numbered("fit", index)] = {"t": given.times, "given": given.values, "fitted": fitted.values}
    tables |= {numbered("fit-band", index): band for index, band in enumerate(fit.fitted_bands)}
    for index, table in enumerate(fit.data):
        tables[numbered("data-fit", index)] = table.columns
        if table.outlines:
            tables[numbered("outline-fit", index)] = table.outline_columns
        elif not table.table.is_outline:
            tables[numbered("data-curves", index)] = table.curves
    if fit.draws:
        tables["draws"] = fit.draws.columns
    rows = {
        "named-laws": [
            *_named_rows(fit.named),
            *(row | {"function": name} for name, one in fit.functions.items() for row in _named_rows(one.named)),
        ],
        "parameters": [{"name": name, **estimate.row()} for name, estimate in fit.parameters.items()],
        "profiles": [
            {"name": name, "value": value, "delta_chi2": rise}
            for name, estimate in fit.parameters.items()
            if estimate.profile
            for value, rise in zip(estimate.profile.values.tolist(), estimate.profile.delta_chi2.tolist(), strict=True)
        ],
    }
    return tables | {name: columns_of(own) for name, own in rows.items() if own}


def _named_rows(laws: Sequence[NamedFit]) -> list[dict[str, Any]]:
    return [
        {"law": law.name, "delta_aic": law.delta_aic, "explains": law.explains, "parameter": name, **estimate.row()}
        for law in laws
        for name, estimate in law.parameters.items()
    ]


def _law(fit: Fit, sigma: Array) -> Columns:
    columns = {"sigma": sigma, "f": fit.law(sigma)}
    if fit.band:
        columns["lower"], columns["upper"] = fit.band(sigma)
    return columns
