"""Whether the measurements call for a law that falls somewhere, which a free law may not."""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.fitting.spline_fit import SplineFit
from dcis_fem.inverse.observations.noise import correlation_length, whiten
from dcis_fem.inverse.quadratic import constrained_least_squares
from dcis_fem.inverse.uncertainty.bands import levels
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, Linearisation

PROOF = 14.0
"""In χ²: what a constraint must cost to count as refuted. By chance, even a flat law seldom reaches half of this."""
_BLUR = 0.1  # of the range: what the constraint changes is averaged over this, as its finer ripples are only noise
_MAY_FALL = 0.4, 0.5  # of the draws: with no sign of a fall, and with as much as chance seldom gives
_MOST_NOISE = 2.0  # less left the bands of laws with kinks and steps too narrow
_LOOSE = 1e-3  # of the fit's penalty: an admissible law is judged with next to none, so that a kink costs it nothing
_MOST_REFINEMENTS, _OVERSHOOT = 3, 0.1  # of the knots; and the largest share of its size by which a spline overshoots
_WAVES = 3  # falls within a factor of four: that is a rate which comes and goes in time, and the band holds it
_BRIEF = (
    0.25  # of the range: amid slow noise, such as an animal's activity, a fall that is over sooner may be more of it
)
_LEAST_FALL = 0.01  # of the law's size: a spline that follows a sharp bend overshoots by less


class Leeway(NamedTuple):
    """What the draws of a free law are allowed, beyond what its linearised fit says.

    Attributes:
        seen: The range of σ that the data saw.
        may_fall: The share of the draws that need not be non-decreasing there. Where a law is flat, the constraint
            would leave its band open on one side only; and a fall may be too slight to be proved.
        noise: A factor on the noise. A spline presses where it cannot follow a sharp bend, and the linearised model of
            a law with that bend is then further off than the noise alone. So is any that is fitted to sizes.
        from_sizes: Whether only sizes were measured. They are so far from linear in the law that the linearised fit
            cannot rule out a law that levels off.
    """

    seen: tuple[float, float]
    may_fall: float
    noise: float
    from_sizes: bool


@dataclass(frozen=True, eq=False)
class Release:
    """The linearised fit without the constraint that the law be non-decreasing.

    Attributes:
        gain: The fall in χ², under all the noise that this fit still leaves. Slow noise thus counts for no trend.
        proof: The same against the best admissible law, however rough.
        sigma: Levels over the range that was seen.
        law: Its values there, with what the constraint changes blurred.
        waves: How many falls of about the largest size it has before that.
        slow_noise: Whether the noise that it leaves is correlated.
    """

    gain: float
    proof: float
    sigma: Array
    law: Array
    waves: int
    slow_noise: bool

    @property
    def objection(self) -> str | None:
        """Why no admissible law will do, if that is so."""
        falls, edges = _falls(self.law)
        falls = falls * (np.diff(edges).ravel() > _BRIEF * len(self.law) * self.slow_noise)
        if self.proof < PROOF or falls.max(initial=0.0) < _LEAST_FALL or self.waves >= _WAVES:
            return None
        (start, end), fall = edges[falls.argmax()], falls.max()
        return (
            "the law presses against its constraint, that it be non-decreasing, and the residuals trend. One that "
            f"falls by about {100 * fall:.2g} % from σ = {self.sigma[start]:.3g} to {self.sigma[end]:.3g} "
            f"fits better, by {self.proof:.0f} in χ². If the cells do that, as in substrate inhibition, fit a formula "
            "with --law"
        )

    def leeway(self, fit: SplineFit) -> Leeway:
        """For a fit's draws: the more, as the constraint costs more.

        Data from deep in a tumour hardly see the high levels, where only the constraint bounds a graded law. So there
        it takes two standard deviations of evidence.
        """
        gain = 0.0 if fit.space.graded and self.gain < NORMAL_95**2 else self.gain
        may_fall = 0.0 if fit.space.graded and not gain else float(np.interp(gain, (0, PROOF / 2), _MAY_FALL))
        from_sizes = not any(seen.falls_with_uptake for seen in fit.evaluator.observations)
        of_a_bend = gain - max(self.proof, 0.0)  # what a rougher law would gain too, without any fall
        noise = _MOST_NOISE if from_sizes else float(np.interp(of_a_bend, (1, PROOF / 2), (1, _MOST_NOISE)))
        return Leeway((float(self.sigma[0]), float(self.sigma[-1])), may_fall, noise, from_sizes)


def _falls(law: Array) -> tuple[Array, Indices]:
    """Each stretch on which a law falls: by what share of its size, and the indices of its two ends."""
    edges = np.flatnonzero(np.diff(np.diff(law) < 0, prepend=False, append=False)).reshape(-1, 2)
    return (law[edges[:, 0]] - law[edges[:, 1]]) / (np.abs(law).max() or 1.0), edges


def release(fit: SplineFit, interval: tuple[float, float]) -> Release:
    """It takes no solve."""
    posterior, limits = fit.posterior(), fit.unknowns.constraints
    bounds = tuple(part[: fit.unknowns.parameters] for part in limits)
    free = copy(fit)
    free.point = penalised_minimum(posterior.design, posterior.target, fit.smoothing(posterior.penalty), bounds)
    free.misses = fit.misses + fit.slopes @ (free.point - fit.point)
    linear = Linearisation.of(free)
    point, admissible, loose = (
        penalised_minimum(linear.design, linear.target, share * linear.smoothing, own)
        for share, own in ((1.0, bounds), (1.0, limits), (_LOOSE, limits))
    )
    chi2 = [float(np.sum((linear.design @ one - linear.target) ** 2)) for one in (point, admissible, loose)]
    length = correlation_length(whiten(linear.noises, free.misses))
    gain = (chi2[1] - chi2[0] + linear.smoothing @ (admissible**2 - point**2)) / length
    sigma = levels(interval)
    values = np.pad(fit.space.values(sigma), ((0, 0), (fit.unknowns.parameters, 0)))
    weights = np.exp(-(((sigma[:, None] - sigma) / (_BLUR * np.ptp(sigma))) ** 2) / 2)
    blurred = weights @ values / weights.sum(axis=1, keepdims=True)
    law = values @ admissible + blurred @ (point - admissible)
    falls = _falls(values @ point)[0]
    slow_noise = any(noise.correlation for noise in linear.noises)
    waves = int((falls > falls.max(initial=0.0) / 4).sum())
    return Release(float(gain), (chi2[2] - chi2[0]) / length, sigma, law, waves, slow_noise)


def without_overshoot(fit: SplineFit) -> SplineFit:
    """The fit, with more knots if it presses against its constraint only for lack of them.

    A spline that follows a sharp bend overshoots after it. More knots cure that, and leave a true hump as it is.
    """
    finer = fit
    for refinements in range(_MOST_REFINEMENTS + 1):
        found = release(finer, fit.evaluator.interval)
        if not found.objection and (finer.settled or finer is fit):
            return finer
        if refinements == _MOST_REFINEMENTS or _falls(found.law)[0].max(initial=0.0) > _OVERSHOOT:
            break
        finer = finer.finer()
    if finer is not fit:
        fit.evaluator.calibrate(fit.trial)
    return fit


def penalised_minimum(design: Array, target: Array, smoothing: Array, limits: tuple[Array, ...]) -> Array:
    """Of ‖design·x − target‖² + Σ smoothing·x², within some of the unknowns' constraints."""
    rows = np.vstack([design, np.diag(np.sqrt(smoothing))])
    return constrained_least_squares(rows, np.pad(target, (0, len(smoothing))), *limits)
