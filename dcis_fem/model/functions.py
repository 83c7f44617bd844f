"""Functions of one variable that a case names, and that a recovery finds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from hashlib import sha256
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array
from dcis_fem.model.formula import Call, Formula, Tree, rewritten

ARGUMENT = "x"
"""What a function's own formula calls its variable."""

type Monotonicity = Literal["increasing", "decreasing", "any"]
DIRECTIONS: dict[Monotonicity, int] = {"increasing": 1, "decreasing": -1, "any": 0}


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A piecewise cubic that continues as a straight line beyond each end.

    Attributes:
        pieces: SciPy's `PPoly`.
    """

    pieces: Any

    @classmethod
    def continuing(cls, inner: Any) -> Self:
        """Continue a cubic `PPoly` along its tangents at both ends. It may hold several functions at once."""
        from scipy.interpolate import PPoly

        low, high = inner.x[[0, -1]]
        width, zero = high - low, np.zeros_like(inner(low))
        below = np.array([zero, zero, inner(low, 1), inner(low) - width * inner(low, 1)])
        above = np.array([zero, zero, inner(high, 1), inner(high)])
        return cls(PPoly(np.hstack([below[:, None], inner.c, above[:, None]]), [low - width, *inner.x, high + width]))

    def __call__(self, x: ArrayLike, /) -> Array:
        return self.pieces(x)[()]

    @property
    def breaks(self) -> Array:
        """The ends of the cubic pieces."""
        return self.pieces.x[1:-1]

    @cached_property
    def _with_slope(self) -> Any:
        """The value and the slope as one `PPoly`, since most of the time goes in finding each point's piece."""
        slope = np.pad(self.pieces.derivative().c, ((1, 0), (0, 0)))
        return self.pieces.construct_fast(np.stack([self.pieces.c, slope], axis=-1), self.pieces.x)

    def with_slope(self, x: Array, /) -> tuple[Array, Array]:
        value, slope = self._with_slope(x).T
        return value, slope

    @property
    def identity(self) -> bytes:
        """The knots and coefficients as bytes. Two functions with the same bytes are equal."""
        return self.pieces.x.tobytes() + self.pieces.c.tobytes()

    def __repr__(self) -> str:
        """A hash that tells any two functions apart, so that a solve can be stored under it."""
        return f"Piecewise({sha256(self.identity).hexdigest()[:32]})"


type Function = Formula | Callable[[Array], Array]
"""A formula in x, or anything else that takes an array."""
type Assignment = Mapping[str, float | Function]
"""Values for some parameters, as in `Values`, and replacements for some functions, by name. Anything left out keeps its
declared value."""


@dataclass(frozen=True)
class UnknownFunction:
    """An entry of [functions].

    Attributes:
        name: Its name in formulas.
        range: The least and the greatest value of its argument.
        shape: Whether it only rises, only falls, or may do both.
        value: What `simulate` uses, and where a recovery starts.
        through: A point (x, y) that it is known to pass through.
        intervals: The number of intervals in its spline, if the user has chosen it.
        laws: Parametric laws to fit for it, as well as the spline.
    """

    name: str
    range: tuple[float, float]
    shape: Monotonicity
    value: Formula
    through: tuple[float, float] | None = None
    intervals: int | None = None
    laws: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return f"functions.{self.name}"


def numbers_among(assignment: Assignment) -> dict[str, float]:
    return {name: one for name, one in assignment.items() if not callable(one)}


def functions_among(assignment: Assignment) -> dict[str, Function]:
    return {name: one for name, one in assignment.items() if callable(one)}


def of_arrays(function: Function) -> Callable[[Array], Array]:
    """The function as a callable with one positional argument, even if it is a `Formula`."""
    return partial(_formula_at, function) if isinstance(function, Formula) else function


def _formula_at(formula: Formula, x: Array) -> Array:
    return formula(**{ARGUMENT: x})


def with_functions(formula: Formula, functions: Mapping[str, Function]) -> Formula:
    """The formula with its calls bound to the given functions.

    A function that is itself a formula is written out, so that the solvers see any `step` in it. Any other stays a call
    under its name.
    """

    def replacement(tree: Tree) -> Tree | None:
        if not (isinstance(tree, tuple) and isinstance(call := tree[0], Call) and call.name in functions):
            return None
        function, argument = functions[call.name], rewritten(tree[1][0], replacement)
        if isinstance(function, Formula):
            return function.with_definitions({ARGUMENT: formula.part(argument)}).tree
        return Call(call.name, function), (argument,)

    return formula.part(rewritten(formula.tree, replacement)) if formula.calls else formula
