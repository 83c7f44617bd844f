"""The joint draws of a fit: of its parameters, its law, its functions and its noise."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.results.functions import DrawnFunction

DRAWS = 2000
"""How many draws a fit keeps. The ends of a 95 % band then vary by about 3 % of its half-width from seed to seed."""

_INDICES = "chain", "draw"  # the columns by which ArviZ knows a sample


def limits_95(draws: Array) -> Array:
    """The 2.5 % and 97.5 % quantiles along the first axis, placed so that 95 % of further draws fall between them."""
    return np.quantile(np.sort(draws.T), [0.025, 0.975], axis=-1, method="weibull").swapaxes(1 % draws.ndim, -1)


@dataclass(frozen=True, eq=False)
class Errors:
    """How the measurements of one quantity differ from the fitted model, in its own unit.

    A measurement of the value v has the variance  noise²·(1 − growth + growth·(v/typical)²).

    Attributes:
        typical: The root mean square of the fitted values.
        misfit: The systematic part of the residuals, as far as the data prove one.
        noise: In each draw, the standard deviation of a measurement of the `typical` size.
        growth: In each draw, how the noise grows with the value: 0 for noise of one size, and 1 for noise in proportion
            to the value.
    """

    typical: float
    misfit: float
    noise: Array = field(repr=False)
    growth: Array = field(repr=False)

    def deviations(self, values: Array) -> Array:
        """The standard deviation of a new measurement of each of `values`, which has a row for each draw."""
        noise, growth = self.noise[:, None], self.growth[:, None]
        return noise * np.sqrt(1 - growth + growth * (values / self.typical) ** 2)


class FirstLevel(NamedTuple):
    """A chamber's initial σ, when that is fitted from its trace: at the best fit, and in each draw."""

    best: float
    drawn: Array


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """Equally likely sets of all that a fit has estimated. Row k of every array belongs to draw k.

    Attributes:
        parameters: For each uncertain parameter, its value in each draw.
        sigma: Levels of σ, across the range that it took in the fitted experiments.
        laws: A free law's values, with a column for each of `sigma`. It has no columns if the law is a formula.
        errors: The noise and the systematic misfit of each measured quantity, by name.
        effective: The effective sample size: how many independent draws these are worth, as some may be repeated.
        explored: False if the solves ran out before the draws were known to reach all values that the data allow.
        starts: The initial σ of each run of a chamber, by the index of its trace, if that level was fitted.
        functions: The draws of each of the case's [functions], by name.
    """

    parameters: dict[str, Array]
    sigma: Array
    laws: Array
    errors: dict[str, Errors]
    effective: float
    explored: bool = True
    starts: Mapping[int, FirstLevel] = field(default_factory=dict)
    functions: Mapping[str, DrawnFunction] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.laws)

    def __repr__(self) -> str:
        names = [*self.parameters, *["f"] * bool(self.laws.size), *self.functions, "the noise"]
        return f"Draws({len(self):,} of {', '.join(names)})"

    @property
    def free_law(self) -> DrawnFunction:
        """A free law's draws, in the form of a function's."""
        return DrawnFunction(self.sigma, self.laws, (float(self.sigma[0]), float(self.sigma[-1])))

    @property
    def columns(self) -> dict[str, Array]:
        """The columns of draws.csv."""
        columns = dict(zip(_INDICES, (np.zeros(len(self), dtype=int), np.arange(len(self))), strict=True))
        columns |= {_column_of(name): values for name, values in self.parameters.items()}
        columns |= {f"f({level!r})": values for level, values in zip(self.sigma.tolist(), self.laws.T, strict=False)}
        for name, one in self.functions.items():
            columns |= {_column_at(name, x): values for x, values in zip(one.x, one.values.T, strict=True)}
        for name, own in self.errors.items():
            columns |= {f"noise({name})": own.noise, f"noise_growth({name})": own.growth}
        return columns | {f"start({index + 1})": own.drawn for index, own in self.starts.items()}

    @property
    def summary(self) -> dict[str, Any]:
        """The entry for the draws in summary.json: what `columns` does not hold."""
        errors = {name: {"typical": own.typical, "misfit": own.misfit} for name, own in self.errors.items()}
        return {
            "count": len(self),
            "effective": round(self.effective),
            "explored": self.explored,
            "parameters": list(self.parameters),
            "free_law": bool(self.laws.size),
            "sigma": self.sigma,
            "errors": errors,
            "starts": {str(index + 1): own.best for index, own in self.starts.items()},
            "functions": {name: {"x": one.x, "seen": one.seen} for name, one in self.functions.items()},
        }

    @classmethod
    def restore(cls, columns: Mapping[str, Array], summary: Mapping[str, Any]) -> "Draws":
        """Rebuild the draws from their `columns` and `summary`. Raise a KeyError if a column is missing."""
        laws = [columns[f"f({float(level)!r})"] for level in summary["sigma"] if summary["free_law"]]
        errors = {
            name: Errors(own["typical"], own["misfit"], columns[f"noise({name})"], columns[f"noise_growth({name})"])
            for name, own in summary["errors"].items()
        }
        parameters = {name: columns[_column_of(name)] for name in summary["parameters"]}
        table = np.reshape(laws, (len(laws), len(columns["draw"]))).T
        starts = {
            int(number) - 1: FirstLevel(best, columns[f"start({number})"]) for number, best in summary["starts"].items()
        }
        sigma = np.array(summary["sigma"], dtype=float)
        functions = {
            name: DrawnFunction(
                np.array(own["x"], dtype=float),
                np.column_stack([columns[_column_at(name, x)] for x in own["x"]]),
                tuple(own["seen"]),
            )
            for name, own in summary.get("functions", {}).items()
        }
        return cls(parameters, sigma, table, errors, summary["effective"], summary["explored"], starts, functions)


def _column_at(function: str, x: float) -> str:
    return f"functions.{function}({float(x)!r})"


def _column_of(parameter: str) -> str:
    return f"parameters.{parameter}" if parameter in _INDICES else parameter
