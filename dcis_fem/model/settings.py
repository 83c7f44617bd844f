"""How a problem is solved, recovered and reported. Each class is a table of the case file."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

MAX_STEPS = 1_000_000
MAX_LEVELS = 50

type Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
type Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)]
type Label = Annotated[str, Field(max_length=200)]
type Method = Literal["auto", "homotopy", "anderson", "least-squares"]
type TimeUnit = Literal["ms", "s", "min", "h", "d"]


class Table(BaseModel):
    """A table of settings, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Numerics(Table):
    """The discretisation. What is left as None follows from the problem's scales."""

    solver: Literal["fem", "radial"] = "fem"
    degree: int = Field(default=4, ge=1, le=6, strict=True)
    mesh_size: Positive | None = None
    refinement: float = Field(default=1.0, ge=0.25, le=100, strict=True)
    time_order: int = Field(default=4, ge=1, le=4, strict=True)
    time_steps: int | None = Field(default=None, ge=1, le=MAX_STEPS, strict=True)
    time_tolerance: float = Field(default=1e-6, ge=1e-11, le=0.1, strict=True)
    radial_points: int | None = Field(default=None, ge=4, le=400, strict=True)
    at_pinch: Literal["split", "stop"] | None = None


class Recovery(Table):
    """The inverse method. The first group of settings is for the fixed-point methods, the last for least squares."""

    method: Method = "auto"
    law: Literal["free", "case"] = "free"
    max_solves: int = Field(default=2000, ge=1, le=1_000_000, strict=True)
    zero_at_zero: bool | None = Field(default=None, strict=True)
    noise: Positive | None = None

    degree: int = Field(default=5, ge=1, le=12, strict=True)
    tolerance: float = Field(default=1e-4, ge=1e-12, le=0.5, strict=True)
    levels: int = Field(default=6, ge=0, le=50, strict=True)
    cutoff: float = Field(default=0.05, ge=0, le=1, strict=True)
    anchor: Number | str | None = None
    bound: Positive | None = None
    extension_length: Positive | None = None

    spline_intervals: int | None = Field(default=None, ge=1, le=60, strict=True)
    laws: tuple[str, ...] = Field(default=(), max_length=20)
    bootstrap: int = Field(default=0, ge=0, le=10_000, strict=True)
    starts: int = Field(default=1, ge=1, le=200, strict=True)
    seed: int = Field(default=0, ge=0, strict=True)


class Output(Table):
    """How much of a run is kept."""

    samples: int = Field(default=401, ge=2, le=1_000_000, strict=True)
    frames: int = Field(default=21, ge=2, le=1000, strict=True)
    hypoxic_level: Number | None = None
    levels: dict[str, Number] = Field(default_factory=dict, max_length=MAX_LEVELS)


class Units(Table):
    """Labels for the outputs. `time` is also the unit to which a trace's times are converted."""

    length: Label = ""
    time: TimeUnit | None = None
    sigma: Label = ""
