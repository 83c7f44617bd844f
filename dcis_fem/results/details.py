"""What a result says of how it was computed. These are plain dictionaries; a key is there where it applies."""

from typing import TypedDict


class RunDetails(TypedDict, total=False):
    """A dictionary of the numerical settings that a run used, as in `run.details["solver"]`.

    It is `numerics` in summary.json.

    | key | value |
    |---|---|
    | `"solver"` | "fem", "axisymmetric", "radial" or "chamber" |
    | `"backend"` | what the finite elements ran on: "auto", or "dolfinx" if none of our own C was used |
    | `"scheme"` | the radial solver's scheme: "collocation" or "finite volumes" |
    | `"radial_points"` | the number of points in the radial solver's grid |
    | `"degree"` | the polynomial degree of the finite elements |
    | `"mesh_size"` | the longest edge that the first mesh was allowed |
    | `"unknowns"` | the number of nodes in the last mesh |
    | `"time_steps"` | the number of accepted steps |
    | `"remeshes"` | how often the mesh was renewed |
    | `"preconditioner"` | the preconditioner, if the linear systems were solved by iteration |
    | `"iterations"` | each linear system's mean number of iterations, on the last mesh |
    | `"area_law_error"` | the largest relative error in size′ = μ∫(σ − σ*), a check that needs no exact solution |
    | `"warning"` | a message, if σ is unresolved, or has gone below zero |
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
    """A dictionary of the settings and diagnostics that least squares worked out, as in `fit.details["penalty"]`.

    It is `details` in summary.json.

    | key | value |
    |---|---|
    | `"effective_parameters"` | the fit's degrees of freedom |
    | `"penalty"` | λ, the weight of a free law's roughness |
    | `"spline_intervals"` | the number of intervals in a free law's spline |
    | `"noise_correlation"` | for each trace, the correlation of the noise between neighbouring samples |
    | `"noise_growth"` | for each trace, the noise's largest size over its least |
    | `"draw_solves"` | the solves that the draws of a formula's parameters took, beside `forward_solves` |
    | `"starts"` | how many of the search's starts ended in each way |
    | `"tolerable_error"` | the relative error in an input taken as exact that would move the law past its band |
    | `"tolerable_errors"` | that error for each input that could be wrong, the least first |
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
