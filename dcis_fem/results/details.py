"""What a result says of how it was computed. These are plain dictionaries; a key is there where it applies."""

from typing import TypedDict


class RunDetails(TypedDict, total=False):
    """A dictionary of the numerics that a run resolved for itself, as in `run.details["solver"]`.

    It is `numerics` in summary.json.

    | key | value |
    |---|---|
    | `"solver"` | "fem", "axisymmetric", "radial" or "chamber" |
    | `"backend"` | of the finite elements: "auto", or "dolfinx" if none of our own C was used |
    | `"scheme"` | the radial solver's: "collocation" or "finite volumes" |
    | `"radial_points"` | how many it had |
    | `"degree"` | of the finite elements |
    | `"mesh_size"` | the longest edge that the first mesh was allowed |
    | `"unknowns"` | the nodes of the last mesh |
    | `"time_steps"` | how many were accepted |
    | `"remeshes"` | how often the mesh was renewed |
    | `"preconditioner"` | if the systems were solved by iteration |
    | `"iterations"` | each system's mean number of those, on the last mesh |
    | `"area_law_error"` | the largest relative error in size′ = μ∫(σ − σ*), a check that needs no exact solution |
    | `"warning"` | if σ is unresolved, or has gone below zero |
    """

    solver: str
    backend: str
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
    """A dictionary of what least squares chose for itself, as in `fit.details["penalty"]`: `details` in summary.json.

    | key | value |
    |---|---|
    | `"effective_parameters"` | the fit's degrees of freedom |
    | `"penalty"` | λ, the weight of a free law's roughness |
    | `"spline_intervals"` | how many that law has |
    | `"noise_correlation"` | for each trace, between neighbouring samples |
    | `"noise_growth"` | for each trace, the noise's largest size over its least |
    | `"draw_solves"` | the solves that the draws of a formula's parameters took, beside `forward_solves` |
    | `"starts"` | how many ended in each way |
    | `"tolerable_error"` | the relative error in an exact input that would move the law past its band |
    | `"tolerable_errors"` | the same for each input that could be wrong, the least first |
    """

    effective_parameters: float
    penalty: float
    spline_intervals: int
    noise_correlation: list[float]
    noise_growth: list[float]
    draw_solves: int
    starts: dict[str, int]
    tolerable_error: float
    tolerable_errors: dict[str, float]
