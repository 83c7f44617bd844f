"""Whether the measurements call for a function that leaves its shape: a free law that falls somewhere, for one.

The text here speaks of a non-decreasing function. A non-increasing one is first multiplied by −1.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.fitting.knots import with_more_knots
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import correlation_length, whiten
from dcis_fem.inverse.quadratic import penalised_minimum
from dcis_fem.inverse.trials import FREE_LAW
from dcis_fem.inverse.uncertainty.bands import levels
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, Linearisation

PROOF = 14.0
"""In χ²: what a constraint must cost to count as refuted. By chance, even a flat law seldom reaches half of this."""
_BLUR = 0.1  # the constraint's effect is averaged over this share of the range, as its finer ripples are only noise
_MAY_FALL = 0.4, 0.5  # the share of draws that may fall: if the constraint costs nothing, and if it costs PROOF/2
_MOST_NOISE = 2.0  # the largest factor on the noise; with less, the bands of laws with kinks and steps are too narrow
_LOOSE = 1e-3  # a factor on the penalty for the best admissible law, so that a kink costs it next to nothing
_MOST_REFINEMENTS, _OVERSHOOT = 3, 0.1  # of the knots; and the largest share of its size by which a spline overshoots
_WAVES = 3  # this many falls within a factor of four are a rate that wavers in time, which the band holds
_BRIEF = 0.25  # amid slow noise, such as an animal's activity, a fall over less of the range than this may be noise
_LEAST_FALL = 0.01  # the least fall that counts, as a share of the law's size: a spline overshoots a sharp bend by less


class Leeway(NamedTuple):
    """What the draws of an unknown function are allowed, beyond what its linearised fit says.

    Attributes:
        seen: The range of its argument that the data saw.
        may_fall: The share of the draws that need not be non-decreasing there. Where a law is flat, the constraint
            would leave its band open on one side only; and a fall may be too slight to be proved.
        noise: A factor on the noise. A spline presses against its constraint where it cannot follow a sharp bend, and
            the linearised model is then further off than the noise alone. So is that of a free law fitted to sizes.
        from_sizes: Whether it is the free law, and only sizes were measured. They are so far from linear in it that the
            linearised fit cannot rule out a law that levels off.
    """

    seen: tuple[float, float]
    may_fall: float
    noise: float
    from_sizes: bool


@dataclass(frozen=True, eq=False)
class Release:
    """The linearised fit without the constraint on one function's shape.

    Attributes:
        name: The function's name.
        direction: 1 if it may not fall, and −1 if it may not rise.
        gain: The fall in χ² from dropping the constraint, under all the noise that the released fit still leaves. Slow
            noise is thus not taken for a trend.
        proof: The fall in χ² from the best admissible law, however rough that is.
        sigma: Levels over the range that was seen.
        law: The released function at those levels, times its direction. Its difference from the admissible fit is
            blurred.
        waves: How many falls of about the largest size it has before the blurring.
        slow_noise: Whether the noise that it leaves is correlated.
    """

    name: str
    direction: int
    gain: float
    proof: float
    sigma: Array
    law: Array
    waves: int
    slow_noise: bool

    @property
    def objection(self) -> str | None:
        """Sentences on why no admissible function will do; None if one may."""
        falls, edges = _falls(self.law)
        falls = falls * (np.diff(edges).ravel() > _BRIEF * len(self.law) * self.slow_noise)
        if self.proof < PROOF or falls.max(initial=0.0) < _LEAST_FALL or self.waves >= _WAVES:
            return None
        (start, end), fall = edges[falls.argmax()], falls.max()
        by = f"by about {100 * fall:.2g} % from {{}} = {self.sigma[start]:.3g} to {self.sigma[end]:.3g} fits better"
        if self.name != FREE_LAW:
            shape, leaves = ("increasing", "falls") if self.direction > 0 else ("decreasing", "rises")
            return (
                f"{self.name} presses against its shape, that it be {shape}, and the residuals trend. One that "
                f"{leaves} {by.format('x')}, by {self.proof:.0f} in χ². If it may, set "
                f'functions.{self.name}.shape = "any"'
            )
        return (
            "the law presses against its constraint, that it be non-decreasing, and the residuals trend. One that "
            f"falls {by.format('σ')}, by {self.proof:.0f} in χ². If the cells do that, as in substrate inhibition, "
            'fit a formula with --law, or make the law one of [functions], with shape = "any"'
        )

    def leeway(self, fit: FitState, at_points: bool) -> Leeway:
        """The leeway of this function's draws, which grows with the constraint's cost in χ².

        Data from deep in a tumour hardly see the high levels, where only the constraint bounds a graded law. So its
        draws may fall only on two standard deviations of evidence. The draws of a function that is called only
        `at_points` may never fall, since nothing but the constraint bounds it between those points.
        """
        graded = self.name == FREE_LAW and fit.unknowns.spaces[self.name].form.graded
        gain = 0.0 if graded and self.gain < NORMAL_95**2 else self.gain
        may_fall = 0.0 if at_points or (graded and not gain) else float(np.interp(gain, (0, PROOF / 2), _MAY_FALL))
        from_sizes = self.name == FREE_LAW and not any(seen.falls_with_uptake for seen in fit.evidence.observations)
        of_a_bend = gain - max(self.proof, 0.0)  # what a rougher law would gain too, without any fall
        noise = _MOST_NOISE if from_sizes else float(np.interp(of_a_bend, (1, PROOF / 2), (1, _MOST_NOISE)))
        return Leeway((float(self.sigma[0]), float(self.sigma[-1])), may_fall, noise, from_sizes)


def _falls(law: Array) -> tuple[Array, Indices]:
    """Each stretch on which a law falls: by what share of its size, and the indices of its two ends."""
    edges = np.flatnonzero(np.diff(np.diff(law) < 0, prepend=False, append=False)).reshape(-1, 2)
    return (law[edges[:, 0]] - law[edges[:, 1]]) / (np.abs(law).max() or 1.0), edges


def release(fit: FitState, name: str, interval: tuple[float, float]) -> Release:
    """Redo the linearised fit without one function's constraint, and judge the change over `interval`.

    It takes no solve. A function that may have any shape gains nothing.
    """
    posterior, limits, form = fit.posterior, fit.unknowns.constraints, fit.unknowns.spaces[name].form
    bounds = fit.unknowns.constraints_but_for(name)
    point = penalised_minimum(posterior.design, posterior.target, fit.smoothing(posterior.penalty), bounds)
    free = replace(fit, point=point, misses=fit.misses + fit.slopes @ (point - fit.point))
    linear = Linearisation.of(free)
    point, admissible, loose = (
        penalised_minimum(linear.design, linear.target, share * linear.smoothing, own)
        for share, own in ((1.0, bounds), (1.0, limits), (_LOOSE, limits))
    )
    chi2 = [float(np.sum((linear.design @ one - linear.target) ** 2)) for one in (point, admissible, loose)]
    length = correlation_length(whiten(linear.noises, free.misses))
    gain = (chi2[1] - chi2[0] + linear.smoothing @ (admissible**2 - point**2)) / length
    sigma = levels(interval)
    values, offset = form.direction * fit.unknowns.slopes_of(name, sigma), form.direction * form.offset
    weights = np.exp(-(((sigma[:, None] - sigma) / (_BLUR * np.ptp(sigma))) ** 2) / 2)
    blurred = weights @ values / weights.sum(axis=1, keepdims=True)
    law = offset + values @ admissible + blurred @ (point - admissible)
    falls = _falls(offset + values @ point)[0]
    slow_noise = any(noise.correlation for noise in linear.noises)
    waves = int((falls > falls.max(initial=0.0) / 4).sum())
    proof = (chi2[2] - chi2[0]) / length
    return Release(name, form.direction, float(gain), proof, sigma, law, waves, slow_noise)


def without_overshoot(fit: FitState, names: Collection[str]) -> FitState:
    """The fit, with more knots for any of some functions that presses against its constraint only for lack of them.

    A spline that follows a sharp bend overshoots after it. More knots cure that, and leave a true hump as it is.
    """
    finer = fit
    for refinements in range(_MOST_REFINEMENTS + 1):
        found = [release(finer, name, fit.seen[name]) for name in names]
        pressing = [one for one in found if one.objection]
        if not pressing and (finer.settled or finer is fit):
            return finer
        largest = max(_falls(one.law)[0].max(initial=0.0) for one in pressing or found)
        if refinements == _MOST_REFINEMENTS or largest > _OVERSHOOT:
            break
        finer = with_more_knots(finer, [one.name for one in pressing or found])
    if finer is not fit:
        fit.evaluator.calibrate(fit.trial)
    return fit
