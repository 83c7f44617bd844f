"""The paper's map T_N, whose fixed point is the law."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.observations.traces import traces_among
from dcis_fem.inverse.paper_method.polynomials import PolynomialLaw, Polynomials
from dcis_fem.inverse.trials import Candidate, Trial

_PANELS, _GAUSS_POINTS = 200, 3  # for L²(0, T): far more than a polynomial law of a smooth trace needs


class Operator:
    """T_N = P_N ∘ S, at the cost of one forward solve.

    The paper's (2.4) is S(f) = −g′ + DΔσ(f; x₀, ·). By the equation for σ, that is (u − g)′ + f(u), where
    u = σ(f; x₀, ·). This form needs no second derivative of a finite-element function, and any source drops out of it.

    Args:
        evaluator: The traces g, and the solves that give u.
        space: The admissible polynomials, whose `fit` is P_N.

    Attributes:
        times: For each trace, the points of the rule of quadrature in L²(0, T).
        levels: g at all those times, one trace after another.
    """

    def __init__(self, evaluator: Evaluator, space: Polynomials) -> None:
        self._evaluator, self._space = evaluator, space
        self._met: list[tuple[Array, Array]] = []
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        fractions = ((np.arange(_PANELS)[:, None] + (nodes + 1) / 2) / _PANELS).ravel()
        seen = traces_among(evaluator.evidence.observations)
        self.times = [one.times[0] + fractions * np.ptp(one.times) for one in seen]
        self._weights = np.tile(weights, _PANELS * len(seen))
        self.levels, self._slopes = (
            np.concatenate([one.smooth(times, order) for one, times in zip(seen, self.times, strict=True)])
            for order in (0, 1)
        )

    def __call__(self, coordinates: Array) -> Array:
        """The coordinates of T_N(f), from those of f."""
        image = self.projected(self.rates(PolynomialLaw(self._space, coordinates)))
        self._met.append((coordinates, image))
        return image

    def rates(self, law: Candidate) -> Array:
        """S(f), at the `times`."""
        pairs = self._evaluator.evidence.paired_traces(self._evaluator.respond([Trial(law)])[0])
        rates = [
            seen.simulated(response, times, 1) + law(seen.simulated(response, times))
            for (seen, response), times in zip(pairs, self.times, strict=True)
        ]
        return np.concatenate(rates) - self._slopes

    def projected(self, rates: Array) -> Array:
        """The coordinates of P_N(y), for y at the `times`."""
        return self._space.fit(self.levels, rates, self._weights)

    def take_secants(self, coordinates: Array) -> list[tuple[Array, Array]]:
        """The steps from a law to the others at which T_N was evaluated, with the changes in T_N; then forget them.

        Such secants still hold after a new calibration, so Anderson acceleration can restart from them.
        """
        met, self._met = self._met, []
        image = next(image for point, image in met if np.array_equal(point, coordinates))
        return [(point - coordinates, other - image) for point, other in met if (point != coordinates).any()]
