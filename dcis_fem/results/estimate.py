"""What a recovery found of one parameter."""

from dataclasses import dataclass, field
from typing import Any

from dcis_fem.arrays import Array


@dataclass(frozen=True, eq=False)
class Profile:
    """A profile likelihood: Δχ² at some values of a parameter, with all else refitted.

    The 95 % interval is where Δχ² is below 3.84.
    """

    values: Array
    delta_chi2: Array


@dataclass(frozen=True)
class Estimate:
    """A parameter with its 95 % interval.

    Attributes:
        value: The parameter's value at the best fit.
        lower: The interval's lower end.
        upper: The interval's upper end.
        determined: Whether the data fix the parameter: they bound it on both sides, and tell more than its declared sd
            already did.
        bounded: For the lower and the upper end, whether the data set it. An end that they did not set is the
            parameter's declared bound, which may be infinite.
        ambiguous: Whether separate fits, with other values of the parameter, are as good.
        best_attempt: Whether the estimate comes from a fit that did not converge, or from a model that misses the data.
        profile: The parameter's profile likelihood, if that was computed.
    """

    value: float
    lower: float
    upper: float
    determined: bool = True
    bounded: tuple[bool, bool] = (True, True)
    ambiguous: bool = False
    best_attempt: bool = False
    profile: Profile | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return self._statement + "; only a best attempt" * self.best_attempt

    @property
    def _statement(self) -> str:
        interval = f"{self.value:.4g} ({self.lower:.4g} to {self.upper:.4g})"
        if self.ambiguous:
            return f"not determined: fits that are as good lie from {self.lower:.4g} to {self.upper:.4g}"
        return {
            (True, True): interval if self.determined else f"{interval}, about as measured",
            (True, False): f"not determined, but at least {self.lower:.4g}",
            (False, True): f"not determined, but at most {self.upper:.4g}",
            (False, False): f"{self.value:.4g}, with no interval" if self.best_attempt else "not determined",
        }[self.bounded]

    def row(self) -> dict[str, Any]:
        """The estimate as a row of parameters.csv, or an entry in summary.json."""
        numbers = {"value": self.value, "lower": self.lower, "upper": self.upper}
        return numbers | {"determined": self.determined, "best_attempt": self.best_attempt, "statement": str(self)}
