"""What a result says of how it was computed. These are plain dictionaries; a key is there where it applies."""

from typing import TypedDict


class RunDetails(TypedDict, total=False):
    """The numerics that a run resolved for itself: `numerics` in summary.json.

    Attributes:
        solver: "fem", "radial" or "chamber".
        scheme: The radial solver's: "collocation" or "finite volumes".
        radial_points: How many it had.
        degree: Of the finite elements.
        mesh_size: The longest edge that the first mesh was allowed.
        unknowns: The nodes of the last mesh.
        time_steps: How many were accepted.
        remeshes: How often the mesh was renewed.
        preconditioner: If the systems were solved by iteration.
        iterations: Each system's mean number of those, on the last mesh.
        area_law_error: The largest relative error in d|Ω|/dt = μ∫(σ − σ*), a check that needs no exact solution.
        warning: If σ is unresolved, or has gone below zero.
    """

    solver: str
    scheme: str
    radial_points: int
    degree: int
    mesh_size: float
    unknowns: int
    time_steps: int
    remeshes: int
    preconditioner: str
    iterations: dict[str, float]
    area_law_error: float | None
    warning: str | None


class FitDetails(TypedDict, total=False):
    """What least squares chose for itself: `details` in summary.json.

    Attributes:
        effective_parameters: The fit's degrees of freedom.
        penalty: λ, the weight of a free law's roughness.
        spline_intervals: How many that law has.
        noise_correlation: For each trace, between neighbouring samples.
        noise_growth: For each trace, the noise's largest size over its least.
        starts: How many ended in each way.
        tolerable_error: The relative error in an exact input that would move the law past its band.
    """

    effective_parameters: float
    penalty: float
    spline_intervals: int
    noise_correlation: list[float]
    noise_growth: list[float]
    starts: dict[str, int]
    tolerable_error: float
