"""The paper's map T_N and its pieces, as users get them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, RunError
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.paper_method.method import prepare
from dcis_fem.inverse.paper_method.operator import Operator
from dcis_fem.inverse.paper_method.polynomials import PolynomialLaw
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.trials import Candidate, Trial
from dcis_fem.model.laws import Law
from dcis_fem.results.status import USABLE
from dcis_fem.runtime.turns import in_turn

_SLOPE_STEP = 1e-5  # of the interval, for a one-sided difference of second order


@dataclass(frozen=True)
class _UsersLaw:
    """A user's function as a trial law. Functions cannot be compared, so each wrapper gets a solve of its own."""

    function: Law
    number: int = field(default_factory=count().__next__)

    def __call__(self, sigma: ArrayLike, /) -> Array:
        return self.function(np.asarray(sigma)) + np.zeros(np.shape(sigma))

    @property
    def identity(self) -> bytes:
        return b"a user's law %d" % self.number


class FixedPointMap:
    """T_N = P_N ∘ S, on the coordinates x of polynomial laws on I. Call it as `T(x)`, for one forward solve.

    The coordinates are those of Legendre polynomials, scaled so that ‖x‖ is the root mean square of the law over that
    of the anchor. All solves take the steps and meshes that were chosen for one law, so T is smooth in x.

    Attributes:
        start: The coordinates of the anchor f₀.
        interval: I, the range of the trace g.
        times: Where functions of time are sampled: the points of a quadrature on (0, T), for each trace in turn.
        levels: g at those times.
        settings: The case's [recovery], which gives N, the anchor, the bound and the tolerance.
    """

    def __init__(self, evaluator: Evaluator, question: Question, close: Callable[[], None]) -> None:
        self._evaluator, self._close, self.settings = evaluator, close, question.settings
        self._space, self.start = prepare(evaluator, question.settings, question.sigma_scale)
        self._operator, self.interval = Operator(evaluator, self._space), self._space.interval
        self.times, self.levels = np.concatenate(self._operator.times), self._operator.levels

    def __call__(self, x: ArrayLike) -> Array:
        return self.P(self.S(self.law(x)))

    def law(self, x: ArrayLike) -> Law:
        """The polynomial with these coordinates, extended beyond I by ℰ."""
        return PolynomialLaw(self._space, _vector("x", x, len(self.start)))

    @in_turn
    def S(self, f: Law) -> Array:
        """S(f) = −g′ + DΔσ(f; x₀, ·) at the `times`, for any function f of σ. For the true law it is f(g).

        Raises:
            RunError: If the model cannot be solved with this law for as long as the trace lasts.
        """
        return self._operator.rates(self._solved(f))

    def P(self, y: ArrayLike) -> Array:
        """P_N(y): the coordinates of the admissible f for which f(g) is nearest to y, which is given at the `times`."""
        return self._operator.projected(_vector("y", y, len(self.times)))

    def E(self, f: Law) -> Law:
        """ℰf: the function that is f on I, and levels off beyond it with a continuous slope."""
        low, high = self.interval
        step, on_interval = _SLOPE_STEP * (high - low), _UsersLaw(f)
        ends = (low, step), (high, -step)
        slopes = [float(on_interval(end + way * np.arange(3)) @ [-1.5, 2, -0.5]) / way for end, way in ends]
        return partial(self._space.extended, on_interval, slopes)

    def nearest(self, x: ArrayLike) -> Array:
        """The admissible coordinates nearest to x. Apply this to an extrapolated point before you evaluate T there."""
        return self._space.nearest(_vector("x", x, len(self.start)))

    @in_turn
    def misfit(self, x: ArrayLike) -> float:
        """The root mean square of σ(f; x₀, ·) − g, over the size of g. A small residual alone does not prove a fit."""
        return self._evaluator.evidence.misfit(self._evaluator.respond([Trial(self._solved(self.law(x)))])[0])

    @in_turn
    def recalibrate(self, x: ArrayLike) -> None:
        """From now on, take the steps and meshes that suit this law. Do it once x has moved far from `start`."""
        self._evaluator.calibrate(Trial(PolynomialLaw(self._space, _vector("x", x, len(self.start)))))

    @in_turn
    def close(self) -> None:
        """Free the solver's meshes and factors. A later call builds them again."""
        self._close()

    def _solved(self, f: Law) -> Candidate:
        if not callable(f):
            raise InputError("f: give a function of σ, such as T.law(x)")
        law = f if isinstance(f, PolynomialLaw) else _UsersLaw(f)
        for seen, response in self._evaluator.evidence.paired_traces(self._evaluator.respond([Trial(law)])[0]):
            if response.status not in USABLE and (response.empty or seen.outlasts(response)):
                raise RunError(f"T cannot be evaluated for this law. {response.message}")
        return law

    def __repr__(self) -> str:
        return "FixedPointMap(degree {}, on I = [{:.4g}, {:.4g}])".format(len(self.start) - 1, *self.interval)


def _vector(name: str, given: ArrayLike, length: int) -> Array:
    vector = np.array(given, dtype=float)
    if vector.shape != (length,) or not np.isfinite(vector).all():
        raise InputError(f"{name}: give {length} finite numbers, not an array of shape {vector.shape} or with a NaN")
    return vector
