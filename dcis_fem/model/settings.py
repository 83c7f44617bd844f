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
    """Whether a key is unused. It is then left out of the case's dump, so that jobs older than the key still resume."""
    return not given


class Settings(BaseModel):
    """A table of settings, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Numerics(Settings):
    """The discretisation. Settings that are left out follow from the problem's scales."""

    solver: Literal["fem", "radial", "axisymmetric"] = "fem"
    """The forward solver. `"fem"` is finite elements. `"radial"` is faster, but needs a round, symmetric case; it is
    the default for such a solid tumour or shell. `"axisymmetric"` is finite elements in (r, z), for a 3D case in which
    nothing depends on `theta`; it is the default for a plug."""
    backend: Literal["auto", "dolfinx"] = "auto"
    """The code that assembles and solves the finite elements. `"auto"` uses this package's own C where it applies.
    `"dolfinx"` uses only FFCx's kernels and PETSc's solvers, which give the same results but take longer."""
    degree: int = Field(default=4, ge=1, le=6, strict=True)
    """The polynomial degree of the finite elements and of their curved edges, from 1 to 6."""
    mesh_size: Positive | None = None
    """The length of the mesh's longest edge. By default it follows from the duct, the law and the data."""
    refinement: float = Field(default=1.0, ge=0.25, le=100, strict=True)
    """A factor that refines the discretisation in space: it divides every edge length, and multiplies
    `radial_points`."""
    time_order: int = Field(default=4, ge=1, le=4, strict=True)
    """The order of the time stepping, which uses a backward differentiation formula (BDF), from 1 to 4."""
    time_steps: int | None = Field(default=None, ge=1, le=MAX_STEPS, strict=True)
    """A fixed number of equal time steps, up to 1,000,000. By default each step's length follows an error estimate."""
    time_tolerance: float = Field(default=1e-6, ge=1e-11, le=0.1, strict=True)
    """The error allowed in one time step, relative to the size of σ. The interface is allowed ten times this, relative
    to the radius of a disc with the lumens' area."""
    radial_points: int | None = Field(default=None, ge=4, le=400, strict=True)
    """The number of collocation points or finite volumes in the radial solver. By default, collocation points follow
    from the law and the data. Finite volumes default to 256; or to 128 if all species are steady, with no `step` in
    their laws and no states."""
    radial_scheme: Literal["volumes"] | None = Field(default=None, exclude_if=is_empty)
    """The radial solver's scheme. `"volumes"` forces finite volumes even for the paper's ring, which otherwise uses
    collocation. A manufactured solution always uses collocation."""
    at_pinch: Literal["split", "stop"] | None = None
    """What to do when a neck closes: `"split"` the boundary there and go on, or `"stop"`. The default is to stop if the
    case has one lumen, and otherwise to split. In 3D a run always stops, unless it is axisymmetric."""
    at_wall: Literal["touch", "stop"] | None = Field(default=None, exclude_if=is_empty)
    """What to do when a lumen meets the wall or another lumen: `"stop"`, or `"touch"` to go on, through necks too. The
    default is `"touch"` if the tumour starts with a contact point or is axisymmetric, and otherwise `"stop"`."""


class Recovery(Settings):
    """The inverse method. The first group of settings is for the fixed-point methods, the last for least squares."""

    method: RecoveryMethod = "auto"
    """The inverse method: the fixed-point methods `"homotopy"` and `"anderson"`, or `"least-squares"`. `"auto"` chooses
    from the data and the case, and says why."""
    law: Literal["free", "case"] = "free"
    """Whether the consumption law is unknown. `"free"` recovers it as a function of σ. `"case"` keeps
    `model.consumption` and fits only the parameters and the functions; that is the default if the law calls an unknown
    function of `sigma`."""
    max_solves: int = Field(default=2000, ge=1, le=1_000_000, strict=True)
    """The most forward solves that a recovery may use, not counting those of a bootstrap."""
    zero_at_zero: bool | None = Field(default=None, strict=True)
    """Whether the recovered law must have f(0) = 0. By default least squares imposes this, and the other methods do
    not."""
    noise: Positive | None = None
    """The standard deviation of the noise in a sample of σ, in σ's units. By default it is estimated."""

    degree: int = Field(default=5, ge=1, le=12, strict=True)
    """The degree N of the polynomial law, in the fixed-point methods."""
    tolerance: float = Field(default=1e-4, ge=1e-12, le=0.5, strict=True)
    """The residual ‖T(f) − f‖ at which the fixed-point methods stop, relative to the size of the anchor."""
    levels: int = Field(default=6, ge=0, le=50, strict=True)
    """The number of homotopy levels α = 1, ½, ¼, … before the last, α = 0."""
    cutoff: float = Field(default=0.05, ge=0, le=1, strict=True)
    """The homotopy level α below which a Sperner search follows, if Picard iteration has not converged."""
    anchor: Number | str | None = None
    """The anchor f₀, which is the law that the fixed-point methods start from, as a formula in `sigma`. By default, the
    linear law that fits best."""
    bound: Positive | None = None
    """The bound M on |f| and on f′, in the fixed-point methods."""
    extension_length: Positive | None = None
    """The range ℓ of σ over which the fixed-point methods' extension ℰ levels the law off, beyond the measured levels.
    By default, the size of σ."""

    spline_intervals: int | None = Field(default=None, ge=1, le=60, strict=True)
    """The number of intervals in the spline that least squares fits for a free law. By default 8, with more where the
    law bends sharply."""
    laws: tuple[str, ...] = Field(default=(), max_length=20)
    """Parametric laws to fit as well as the free law: `"linear"`, `"michaelis-menten"`, `"hill"`, or formulas in
    `sigma` with free parameters."""
    bootstrap: int = Field(default=0, ge=0, le=10_000, strict=True)
    """The number of bootstrap fits to resampled data, in least squares. Each takes two solves, and the law's
    uncertainty band is widened to theirs."""
    profiles: bool = Field(default=True, strict=True)
    """Whether least squares takes each parameter's interval from its profile likelihood. Otherwise it uses the
    quadratic estimate, which is quicker but can be far too narrow."""
    starts: int = Field(default=1, ge=1, le=200, strict=True)
    """The number of starting points from which least squares fits. The result says if the fits disagree."""
    draw_solves: int | None = Field(default=None, ge=1, le=100_000, strict=True, exclude_if=is_empty)
    """The most solves to spend on drawing samples of the parameters, on top of `max_solves`; by default, 0.6 times as
    many as the fit took. It applies with `law = "case"` and no functions. The solves are needed only if the parameters
    trade off against each other."""
    seed: int = Field(default=0, ge=0, strict=True)
    """The seed of the random numbers for the draws, the bootstrap and the starts."""


class Output(Settings):
    """How much of a run is kept."""

    samples: int = Field(default=401, ge=2, le=1_000_000, strict=True)
    """The number of evenly spaced rows in `trace.csv`. Unless this is set, more rows are added where σ changes fast."""
    frames: int = Field(default=21, ge=2, le=1000, strict=True)
    """The number of evenly spaced times, from 0 to `end_time`, at which fields and interfaces are saved. A run that
    stops early also saves its last state."""
    hypoxic_level: Number | None = None
    """The level of σ below which tissue counts as hypoxic. By default it is the level at which growth sets in."""
    levels: dict[str, Number] = Field(default_factory=dict, max_length=MAX_LEVELS)
    """Named thresholds of σ, up to 50, as in `{ necrotic = 1e-5 }`. They may be formulas of parameters. Each adds the
    measures `NAME_fraction` and `NAME_radius`, for the tissue in which σ is below it."""
    shares: dict[str, Number | str] = Field(default_factory=dict, max_length=MAX_LEVELS, exclude_if=is_empty)
    """Named shares of the tissue, up to 50: formulas that are between 0 and 1 at each point, as in
    `{ necrotic = "1 - live" }`. Each adds the measures `NAME_fraction` and `NAME_radius`, from its mean."""


class Units(Settings):
    """The case's units. They label the outputs, and measurements in other known units are converted to them."""

    length: Label = ""
    """The unit of length. If it is a known unit, sizes in tables are converted to it; any other text is a label."""
    time: TimeUnit | None = None
    """The unit of time, to which times in tables are converted: `"ms"`, `"s"`, `"min"`, `"h"` or `"d"`."""
    sigma: Label = ""
    """The unit of the nutrient level σ. If it is a known unit, tables and traces are converted to it; any other text is
    a label."""
