"""The result of comparing fits."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dcis_fem import plotting
from dcis_fem.results.columns import Columns, columns_of
from dcis_fem.results.notebook import data_frame, html_table
from dcis_fem.results.status import FitStatus

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class RankedFit:
    """One fit in a ranking.

    Attributes:
        name: The name that you gave the fit, or else the name of its folder or its case.
        index: Its place among the fits as they were given, from 0.
        status: The fit's own verdict.
        unknowns: k, the number of fitted parameters and noise levels. A free law counts by its effective number.
        log_likelihood: log L at the best fit.
        aicc: −2·log L + 2k·n/(n − k − 1), for n measurements.
        delta_aicc: The fit's AICc minus the least in the ranking. A fit within 2 fits as well.
        cv_error: The cross-validated error: the root mean square of the residuals of held-out measurements, each
            divided by its noise. It is about 1 for a right model. It is NaN without cross-validation, or if a refit
            failed.
        cv_standard_error: The standard error of the gap between this fit's `cv_error` and the least in the ranking.
    """

    name: str
    index: int
    status: FitStatus
    unknowns: float
    log_likelihood: float
    aicc: float
    delta_aicc: float
    cv_error: float
    cv_standard_error: float

    def row(self) -> dict[str, Any]:
        """The fit's row of ranking.csv."""
        numbers = {name: value for name, value in vars(self).items() if name not in ("name", "index", "status")}
        return {"fit": self.name, "status": str(self.status), **numbers}


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """What `compare` found. It is a sequence of its `fits`.

    Attributes:
        fits: The preferred fit, and then the others by AICc.
        message: Which fit is preferred and why, and what to do next.
        folds: How the measurements were held out: "conditions" or "later times"; None without cross-validation.
        notes: Sentences on how the ranking was made, such as why a fit has no cross-validated error.

    Examples:
        >>> simpler = dcis_fem.load_example("spheroid", {"parameters.loss": 0})
        >>> full = dcis_fem.load_example("spheroid")
        >>> fits = {"with loss": dcis_fem.recover(full), "without": dcis_fem.recover(simpler)}
        >>> dcis_fem.compare(fits, cross_validate=False).preferred.name
        'with loss'
    """

    fits: tuple[RankedFit, ...]
    message: str
    folds: str | None
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    @property
    def preferred(self) -> RankedFit:
        """The fit with the fewest unknowns among those within 2 of the least AICc."""
        return self.fits[0]

    @property
    def columns(self) -> Columns:
        """The columns of ranking.csv."""
        return columns_of([one.row() for one in self.fits])

    def to_frame(self) -> "DataFrame":
        """A pandas data frame with a row for each fit."""
        return data_frame({"ranking": self.columns}, "ranking")

    def plot(self, *, ax: Any = None) -> Any:
        """Draw each fit's ΔAICc and cross-validated error in the two axes `ax`, or in new ones. Return the axes."""
        return plotting.plot(self, "ranking", ax)

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[RankedFit]:
        return iter(self.fits)

    def __getitem__(self, place: int) -> RankedFit:
        return self.fits[place]

    def __repr__(self) -> str:
        return f"Ranking({', '.join(one.name for one in self.fits)})"

    def _repr_html_(self) -> str:
        rows = {one.name: f"ΔAICc {one.delta_aicc:.1f}, cross-validated error {one.cv_error:.3g}" for one in self.fits}
        return html_table(self.message, rows)
