"""One species on one radial grid, by finite volumes:  (σ − σ_past)/τ − w·∂ᵣσ + f(σ) = DΔσ."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgtsv

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.grading import NEGLIGIBLE
from dcis_fem.forward.radial.laws import JUMP_WIDTH, NodeLaw
from dcis_fem.forward.stops import WITHOUT_BOUND
from dcis_fem.forward.timestepping.ode import IntegrationError
from dcis_fem.model.conditions import Condition

_CONVERGED = 1e-4  # a relative Newton step this small leaves about its square
_MOST_HALVINGS = 30
_SLOWEST = 1e-100  # in place of a rate of zero
_RUNAWAY = 1e34  # a step of this many times the species' size is about to overflow


@dataclass(frozen=True)
class End:
    """A boundary's condition at one time. `data` is σ there, or the part of D ∂ₙσ that does not depend on σ."""

    condition: Condition
    data: float


@dataclass(frozen=True, eq=False)
class Past:
    """What ∂ₜσ brings into a step, for nodes that keep their share of the way across: τ, σ_past and their speed w."""

    tau: float
    sigma: Array
    speed: Array


class Balance:
    """The equations at the nodes of one grid.

    A cell conducts as a shell does, and a node's volume ends where that makes a constant uptake exact. The matrix is
    then an M-matrix, so σ cannot become negative, however sharp the law.

    Args:
        radii: The nodes. The first may be the centre.
        dimension: 2 or 3.
        diffusivity: D.
        ends: The inner and the outer boundary.
        past: None for a steady species.
        called: What a message calls it.

    Attributes:
        law: f. It is set before a solve, since it may change with the other species.
        lasting: As for a `Coupled` field.
    """

    law: NodeLaw

    def __init__(
        self,
        radii: Array,
        dimension: int,
        diffusivity: float,
        ends: tuple[End, End],
        past: Past | None,
        called: str,
    ) -> None:
        self._past, self._ends, self._called = past, ends, called
        by_diffusion = (
            0.0 if all(end.condition.sealed for end in ends) else 2 * diffusivity / (radii[-1] - radii[0]) ** 2
        )
        self.lasting = 1 / max(by_diffusion + (1 / past.tau if past else 0.0), _SLOWEST)
        left, right = radii[:-1], radii[1:]
        self._widths = widths = right - left
        # No shell has the centre as its inside. Any conductance is exact there, if the volumes agree with it.
        inside = np.maximum(left, right[0] / 4) if not left[0] else left
        self._shells = inside * right / widths if dimension == 3 else 1 / np.log1p(widths / inside)
        faces = self._shells * widths * (left + right) / 2
        self._volumes = np.diff(np.concatenate([radii[:1] ** dimension, faces, radii[-1:] ** dimension])) / dimension
        self._conductances = diffusivity * self._shells
        if past:  # the weights of the rise before and after each node, in w·∂ᵣσ
            before, after = widths[:-1], widths[1:]
            self._carried_before = past.speed[1:] * np.append(after / before / (before + after), 1 / widths[-1])
            self._carried_after = past.speed[:-1] * np.append(1 / widths[0], before / after / (before + after))
        self._exchange, self._inflow = np.zeros(len(radii)), np.zeros(len(radii))
        self._held = {node: end.data for node, end in zip((0, -1), ends, strict=True) if end.condition.fixes_sigma}
        for node, end in zip((0, -1), ends, strict=True):
            if node not in self._held:
                area = radii[node] ** (dimension - 1)
                self._exchange[node] = area * end.condition.transfer
                self._inflow[node] = area * end.data

    def solve(self, guess: Array, most_steps: int) -> Array | None:
        """σ to second order, by Newton's method; None if that needs more steps.

        The equations are the gradient of an energy, which is convex if f does not decrease. A step is shortened while
        it overshoots the least energy along it. The first is left whole: for a saturating law it ends below the
        solution, and all later steps then rise towards it.
        """
        sigma = guess.copy()
        for node, value in self._held.items():
            sigma[node] = value
        residual, slope = self._residual(sigma)
        floor = NEGLIGIBLE * self.law.sigma_scale
        share = _CONVERGED * (JUMP_WIDTH if self.law.jumps else 1)
        for count in range(most_steps):
            step = self._newton_step(residual, slope)
            if step @ residual > 0:  # a law that decreases has turned the step uphill
                step = self._newton_step(residual, np.maximum(slope, 0))
            if (np.abs(step) <= share * np.abs(sigma) + floor).all():
                if np.abs(sigma).max() > self.law.highest:
                    raise IntegrationError(WITHOUT_BOUND.format(self._called))
                return np.maximum(sigma + step, 0) if self.law.nonnegative else sigma + step
            if not np.abs(step).max() < _RUNAWAY * self.law.sigma_scale:
                raise IntegrationError(f"{self._called} or its law stopped being finite")
            descent, unchecked = -(step @ residual), not count
            for jump in self.law.jumps:  # a node stops on a jump, or the next step would not know of it
                passes = ((sigma - jump) * (sigma + step - jump) < 0) & (np.abs(sigma - jump) > JUMP_WIDTH * jump)
                step = np.where(passes, jump - sigma, step)
                unchecked = unchecked or bool(passes.any())
            for _ in range(_MOST_HALVINGS):
                residual, slope = self._residual(sigma + step)
                if unchecked or step @ residual <= descent / 2:
                    break
                step = step / 2
            sigma = sigma + step
        return None

    def raise_order(self, sigma: Array) -> None:
        """Take into account how the sink s = DΔσ varies within each volume, as a first solution shows it.

        The next solution is then of fourth order. With cells of widths a and b beside it, a node's mean sink is
        s + (b − a)/3·s′ + (a² − ab + b²)/12·Δs.
        """
        sink = self.law.with_slope(sigma)[0] + self._change(sigma)
        rises, before, after = np.diff(sink), self._widths[:-1], self._widths[1:]
        gradient = (rises[:-1] * after / before + rises[1:] * before / after) / (before + after)
        laplacian = np.diff(self._shells * rises) / self._volumes[1:-1]
        inner = (after - before) / 3 * gradient + (before**2 - before * after + after**2) / 12 * laplacian
        # Where σ has no slope, at the centre or on a sealed boundary, neither has the sink.
        first, last = (1 / 6 if end.condition.sealed else 1 / 3 for end in self._ends)
        self._inflow = self._inflow - self._volumes * np.concatenate([[first * rises[0]], inner, [-last * rises[-1]]])

    def _change(self, sigma: Array) -> Array | float:
        """∂ₜσ at fixed radii."""
        if not self._past:
            return 0.0
        change, rises = (sigma - self._past.sigma) / self._past.tau, sigma[1:] - sigma[:-1]
        change[1:] -= self._carried_before * rises
        change[:-1] -= self._carried_after * rises
        return change

    def _residual(self, sigma: Array) -> tuple[Array, Array]:
        """What each volume loses, and f′."""
        rate, slope = self.law.with_slope(sigma)
        flux = self._conductances * (sigma[1:] - sigma[:-1])
        loss = self._volumes * (rate + self._change(sigma)) + self._exchange * sigma - self._inflow
        loss[:-1] -= flux
        loss[1:] += flux
        for node in self._held:
            loss[node] = 0.0
        return loss, slope

    def _newton_step(self, residual: Array, slope: Array) -> Array:
        below = above = -self._conductances
        if self._past:
            slope = slope + 1 / self._past.tau
            below = below + self._volumes[1:] * self._carried_before
            above = above - self._volumes[:-1] * self._carried_after
        diagonal = self._volumes * slope + self._exchange
        diagonal[:-1] -= above
        diagonal[1:] -= below
        for node in self._held:
            below[node] = above[node] = 0.0
            diagonal[node] = 1.0
        *_, step, singular = dgtsv(below, diagonal, above, -residual)
        if singular:
            raise IntegrationError(WITHOUT_BOUND.format(self._called))
        return np.asarray(step)
