"""Laws and functions that are formulas, and so have no coordinates but the parameters."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.formula import Formula, substituted
from dcis_fem.model.functions import ARGUMENT, Function, with_functions
from dcis_fem.model.laws import FormulaLaw
from dcis_fem.model.parameters import Values
from dcis_fem.model.rates import SIGMA

type Numbers = Callable[[Values], Mapping[str, float]]
"""Maps a trial's values to the value of every name that a formula may hold."""


class TrialFormula(FormulaLaw):
    @property
    def identity(self) -> bytes:
        return repr(self).encode()


@dataclass(frozen=True, eq=False)
class ParametricLaw:
    """A formula for f.

    Attributes:
        numbers: Gives the value of each name in the formula, from a trial's values.
        own: The names that are not parameters of the case, so that no row of data can set them.
        others: The values of the fields and other variables that the formula reads beside σ, as in a `FormulaLaw`.
        functions: The case's functions, as they are declared.
    """

    formula: Formula
    numbers: Numbers
    own: Collection[str] = ()
    others: Mapping[str, float] = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)

    @property
    def _names(self) -> list[str]:
        return sorted(self.formula.names - {SIGMA, *self.others})

    def at(self, values: Values, functions: Mapping[str, Function] | None = None) -> TrialFormula:
        """The law of one trial."""
        numbers, formula = self.numbers(values), with_functions(self.formula, {**self.functions, **(functions or {})})
        parameters = {name: numbers[name] for name in self._names}
        return TrialFormula(formula, parameters, frozenset(parameters) - set(self.own), self.others)

    def tabulated(
        self, sigma: Array, count: int, values: Mapping[str, Array], functions: Mapping[str, Function]
    ) -> Array:
        """The law at the levels `sigma`, with a row for each of `count` sets of values. `functions` take such rows."""
        numbers = [self.numbers({name: float(own[row]) for name, own in values.items()}) for row in range(count)]
        columns = {name: np.array([own[name] for own in numbers])[:, None] for name in self._names}
        formula = with_functions(self.formula, {**self.functions, **functions})
        return formula(sigma=sigma, **columns, **self.others) + np.zeros((count, 1))


@dataclass(frozen=True, eq=False)
class ParametricFunction:
    """A formula in x that stands in for one of a case's functions."""

    formula: Formula
    numbers: Numbers

    def at(self, values: Values) -> Formula:
        """The function of one trial. The values are written into its text, so that it identifies the trial's solves."""
        known = self.numbers(values)
        numbers = {name: known[name] for name in self.formula.names - {ARGUMENT}}
        return replace(self.formula.with_definitions(numbers), text=substituted(self.formula.text, numbers))
