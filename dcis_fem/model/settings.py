"""How a problem is solved, recovered and reported. Each class is a table of the case file."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

MAX_STEPS = 1_000_000
MAX_LEVELS = 50

type Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
type Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)]
type Label = Annotated[str, Field(max_length=200)]
type RecoveryMethod = Literal["auto", "homotopy", "anderson", "least-squares"]
type TimeUnit = Literal["ms", "s", "min", "h", "d"]


def is_empty(given: object) -> bool:
    """A key that is not used stays out of the case's description, so that jobs from before it existed still resume."""
    return not given


class Settings(BaseModel):
    """A table of settings, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Numerics(Settings):
    """The discretisation. What is left as None follows from the problem's scales."""

    solver: Literal["fem", "radial", "axisymmetric"] = "fem"
    """Or `"radial"`, which is faster, for a round and symmetric case. A round, symmetric solid or shell takes that
    unless you say otherwise. Or `"axisymmetric"`: finite elements in (r, z), for a 3D case in which nothing depends on
    `theta`. A plug takes that."""
    backend: Literal["auto", "dolfinx"] = "auto"
    """Or `"dolfinx"`: the finite elements then use only FFCx's kernels and PETSc's solvers, and none of our own C. The
    results are the same, and take longer."""
    degree: int = Field(default=4, ge=1, le=6, strict=True)
    """Of the elements and of their curved edges, from 1 to 6."""
    mesh_size: Positive | None = None
    """The longest edge. By default it follows from the duct, the law and the data."""
    refinement: float = Field(default=1.0, ge=0.25, le=100, strict=True)
    """Divides every edge length, and multiplies `radial_points`."""
    time_order: int = Field(default=4, ge=1, le=4, strict=True)
    """Of the BDF formula, from 1 to 4."""
    time_steps: int | None = Field(default=None, ge=1, le=MAX_STEPS, strict=True)
    """Equal steps, up to 1,000,000. By default each step follows an error estimate."""
    time_tolerance: float = Field(default=1e-6, ge=1e-11, le=0.1, strict=True)
    """The error allowed in a step, relative to the size of σ. The interface is allowed ten times this, relative to the
    radius of the lumens' area."""
    radial_points: int | None = Field(default=None, ge=4, le=400, strict=True)
    """Of the radial solver: collocation points, which by default follow from the law and the data; or finite volumes,
    by default 256, or 128 if all species are steady, with no `step` in their laws and no states."""
    radial_scheme: Literal["volumes"] | None = Field(default=None, exclude_if=is_empty)
    """With `"volumes"`, the radial solver uses finite volumes even for the paper's ring, for which it otherwise takes
    collocation. A manufactured solution always takes collocation."""
    at_pinch: Literal["split", "stop"] | None = None
    """When a neck closes, `"split"` or `"stop"`. The default is to stop if the case has one lumen, and otherwise to
    split. In 3D a run always stops, unless it is axisymmetric."""
    at_wall: Literal["touch", "stop"] | None = Field(default=None, exclude_if=is_empty)
    """With `"touch"`, a run goes on when a lumen meets the wall or another lumen, and through necks too. That is the
    default if the tumour starts with a contact point, or is axisymmetric; otherwise the default is to `"stop"`."""


class Recovery(Settings):
    """The inverse method. The first group of settings is for the fixed-point methods, the last for least squares."""

    method: RecoveryMethod = "auto"
    """Or `"homotopy"`, `"anderson"` or `"least-squares"`."""
    law: Literal["free", "case"] = "free"
    """Or `"case"`: the law is `model.consumption`, and only the parameters and the functions are fitted. That is
    the default if the law calls a function of `sigma`."""
    max_solves: int = Field(default=2000, ge=1, le=1_000_000, strict=True)
    """The budget of forward solves, a bootstrap's aside."""
    zero_at_zero: bool | None = Field(default=None, strict=True)
    """Whether f(0) = 0. By default it is imposed by least squares, and not by the other methods."""
    noise: Positive | None = None
    """The standard deviation of a sample of σ, in σ's units. By default it is estimated."""

    degree: int = Field(default=5, ge=1, le=12, strict=True)
    """Fixed point: the polynomial's degree N."""
    tolerance: float = Field(default=1e-4, ge=1e-12, le=0.5, strict=True)
    """Fixed point: for ‖T(f) − f‖, relative to the anchor's size."""
    levels: int = Field(default=6, ge=0, le=50, strict=True)
    """Homotopy: the number of levels α = 1, ½, ¼, … before α = 0."""
    cutoff: float = Field(default=0.05, ge=0, le=1, strict=True)
    """Homotopy: the α below which the Sperner search is used."""
    anchor: Number | str | None = None
    """Fixed point: f₀, in `sigma`. By default, the linear law that fits best."""
    bound: Positive | None = None
    """Fixed point: the bound M on |f| and on f′."""
    extension_length: Positive | None = None
    """Fixed point: ℓ in the extension ℰ. By default, the size of σ."""

    spline_intervals: int | None = Field(default=None, ge=1, le=60, strict=True)
    """Least squares: by default 8, with more where the law bends sharply."""
    laws: tuple[str, ...] = Field(default=(), max_length=20)
    """Laws to fit as well: `"linear"`, `"michaelis-menten"`, `"hill"`, or formulas with free parameters."""
    bootstrap: int = Field(default=0, ge=0, le=10_000, strict=True)
    """Least squares: widen the band to that of this many resampled fits, of two solves each."""
    profiles: bool = Field(default=True, strict=True)
    """Least squares: whether each parameter's interval comes from its profile likelihood. Without, it is the quadratic
    estimate, which is quicker but can be far too narrow."""
    starts: int = Field(default=1, ge=1, le=200, strict=True)
    """Least squares: fit from this many starts, and say if they disagree."""
    draw_solves: int | None = Field(default=None, ge=1, le=100_000, strict=True, exclude_if=is_empty)
    """With `law = "case"` and no functions: the most solves for the draws of the parameters, beside `max_solves`. By
    default, 0.6 times what the fit took. They are needed only if the parameters trade against each other."""
    seed: int = Field(default=0, ge=0, strict=True)
    """Of the draws, the bootstrap and the starts."""


class Output(Settings):
    """How much of a run is kept."""

    samples: int = Field(default=401, ge=2, le=1_000_000, strict=True)
    """Evenly spaced rows in `trace.csv`. Unless this is set, rows are added where σ changes faster."""
    frames: int = Field(default=21, ge=2, le=1000, strict=True)
    """Evenly spaced times from 0 to `end_time` at which fields and interfaces are kept. A run that stops early adds its
    last state."""
    hypoxic_level: Number | None = None
    """Tissue below this σ counts as hypoxic. By default it is the level at which growth sets in."""
    levels: dict[str, Number] = Field(default_factory=dict, max_length=MAX_LEVELS)
    """Up to 50 named levels of σ, as in `{ necrotic = 1e-5 }`, which may be formulas of parameters. Each adds two
    measures."""
    shares: dict[str, Number | str] = Field(default_factory=dict, max_length=MAX_LEVELS, exclude_if=is_empty)
    """Up to 50 named formulas that are between 0 and 1 at each place, as in `{ necrotic = "1 - live" }`. Each adds two
    measures."""


class Units(Settings):
    """The case's units. They label the outputs, and measurements in other known units are converted to them."""

    length: Label = ""
    """The unit of lengths, to which a table's sizes are converted; or any label."""
    time: TimeUnit | None = None
    """The same for times: `"ms"`, `"s"`, `"min"`, `"h"` or `"d"`."""
    sigma: Label = ""
    """The same for σ, in traces too."""
