"""The forward problem, complete but for its consumption law."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.geometry.duct import Duct
from dcis_fem.model.fields import SEALED, Condition, Field, Sources
from dcis_fem.model.forcing import SCAN, Forcing
from dcis_fem.model.laws import Law, Uptake


@dataclass(frozen=True, eq=False)
class Problem:
    """A tumour between a fixed wall and a moving lumen, with n out of the tumour.

        ∂ₜσ − DΔσ = −f(σ)        −Δϖ = μ(σ − σ*)        in the tumour
        ϖ = γκ                    Vₙ = −∂ₙϖ              on the lumen
        ∂ₙϖ = 0                                          on the wall

    With no duct it is a sealed, well-mixed chamber: σ′ = −f(σ). The law is left out so that a recovery cannot see it.
    `scan` says how finely the boundary data are searched for features in time.
    """

    duct: Duct | None
    sigma_initial: Field
    end_time: float
    probes: Array
    mu: float = 0.0
    sigma_star: float = 0.0
    gamma: float = 0.0
    diffusivity: float = 1.0
    lumen_condition: Condition = SEALED
    wall_condition: Condition = SEALED
    sources: Sources | None = None
    scan: int = SCAN

    @property
    def geometry(self) -> Duct:
        """The duct, for the solvers that need one."""
        assert self.duct is not None
        return self.duct

    @cached_property
    def wall_probes(self) -> NDArray[np.bool_]:
        """Whether each probe is on the wall."""
        return np.array([self.duct is not None and self.duct.on_wall(point) for point in self.probes])

    @cached_property
    def initial_points(self) -> Array:
        """A sample of places in the tumour at the start."""
        import shapely

        if self.duct is None:
            return self.probes
        low, high = self.duct.wall.points.min(axis=0), self.duct.wall.points.max(axis=0)
        grid = np.stack(np.meshgrid(*np.linspace(low, high, 40).T), axis=-1).reshape(-1, 2)
        inside = grid[shapely.contains_xy(self.duct.region, *grid.T)]
        return np.vstack([inside, self.duct.wall.polygon[::16], self.duct.lumen.polygon[::16]])

    @cached_property
    def forcings(self) -> tuple[Forcing, ...]:
        """The data of the lumen's and the wall's condition over the run."""
        sides = zip(self.conditions, (self.duct.lumen, self.duct.wall), strict=True) if self.duct else ()
        return tuple(Forcing(condition.data, curve.polygon, self.end_time, self.scan) for condition, curve in sides)

    @property
    def boundary_samples(self) -> tuple[Array, ...]:
        """Those data on the first curves, their extremes included, each shaped (times, places)."""
        return tuple(forcing.samples for forcing in self.forcings)

    @property
    def settling_time(self) -> float:
        """For this long after a jump in the boundary data, the layer in σ is thinner than any grid resolves."""
        return 0.005 * self.geometry.thickness**2 / self.diffusivity

    def longest_step(self, time: float) -> float:
        """The longest step from this time that passes over no feature of the boundary data."""
        return min(forcing.longest_step(time) for forcing in self.forcings)

    @cached_property
    def sigma_range(self) -> tuple[float, float]:
        """The least and greatest nutrient level in the initial and boundary values."""
        levels = [self.sigma_initial(self.initial_points, 0.0)]
        for condition, samples in zip(self.conditions, self.boundary_samples, strict=False):
            if condition.kind != "flux":
                levels.append(samples.ravel())
        return min(float(level.min()) for level in levels), max(float(level.max()) for level in levels)

    @property
    def conditions(self) -> tuple[Condition, Condition]:
        return self.lumen_condition, self.wall_condition

    @cached_property
    def sigma_scale(self) -> float:
        """The size of σ, against which errors are measured."""
        scale = max(np.abs(self.sigma_range))
        for condition, samples in zip(self.conditions, self.boundary_samples, strict=False):
            if condition.kind == "flux":
                depth = min(self.geometry.thickness, np.sqrt(self.diffusivity * self.end_time))
                scale = max(scale, np.abs(samples).max() * depth / self.diffusivity)
        return float(scale or abs(self.sigma_star) or 1.0)

    def uptake(self, law: Law) -> Uptake:
        """The law, made ready for a solver of this problem."""
        drained = any(samples.min() < 0 for samples in self.boundary_samples)
        return Uptake(law, self.sigma_scale, self.sigma_range[0] >= 0 and not drained and self.sources is None)
