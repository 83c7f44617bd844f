"""The keys of a case file. The loader checks a file against these, and editors get them as a JSON Schema."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Discriminator, Field, Tag

from dcis_fem.model.settings import Label, Number, Numerics, Output, Positive, Recovery, Settings, Units, is_empty

_MOST_DATA_TABLES = 200
MAX_SPECIES = 20
"""Beside σ. The same limit holds for the states."""
MAX_FUNCTIONS = 5
"""Each adds about ten solves to every Jacobian, and few experiments can tell more apart."""
_MOST_SCHEDULES, _MOST_INTERVENTIONS, _MOST_TIMES = 100, 200, 2000


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _as_tags(tags: Any) -> Any:
    return tags if isinstance(tags, list | tuple) else [tags]


def _as_paths(paths: Any) -> Any:
    return [paths] if isinstance(paths, str) else paths


def _as_boundary(given: Any) -> Any:
    return given if isinstance(given, dict) else {"value": given}


def _is_none(given: Any) -> bool:
    return given is None


def _as_list(tables: Any) -> Any:
    """[data] may stand for a single [[data]]."""
    return [tables] if isinstance(tables, dict) else tables


type Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]
type TagList = Annotated[tuple[Text, ...], BeforeValidator(_as_tags, json_schema_input_type=Text | list[Text])]
type Paths = Annotated[tuple[str, ...], BeforeValidator(_as_paths, json_schema_input_type=str | list[str])]
type Point = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)]
type ForEachProbe = Number | tuple[Number, ...]
_OneOrSeveral = BeforeValidator(_as_tags, json_schema_input_type=Number | list[Number])


class Lumen(Settings):
    """One of several lumens, or a patch."""

    centre: Point | None = None
    """By default the origin."""
    radius: Text
    """About that centre, in the variables of `geometry.lumen`."""


type LumenOrName = Annotated[
    Annotated[Lumen, Tag("table")] | Annotated[Text, Tag("name")],
    Discriminator(lambda given: "name" if isinstance(given, str | int) else "table"),
]


class Geometry(Settings):
    """The tumour at the start: a wall with its lumens, a surface, a mesh, an outline, or a chamber."""

    wall: Text | None = None
    """The wall's radius, in `theta`; in 3D also in `z` or `phi`. With an outline, the name of the outer polygon; with a
    3D mesh, a tag."""
    lumen: Text | None = None
    """The lumen's radius, name or tag, as for `wall`. It may cross the wall, but not in full 3D."""
    lumens: tuple[LumenOrName, ...] = ()
    """Up to 500, in place of `lumen`: each as `{ centre = [0.5, 0.1], radius = "0.3" }`, or the name of an outline's
    polygons. `--set geometry.lumens.2.radius=0.2` reaches the second."""
    patch: LumenOrName | None = Field(default=None, exclude_if=_is_none)
    """In place of a lumen: the tumour is the part of this shape that is inside the wall. Give it as one of `lumens`."""
    patches: tuple[LumenOrName, ...] = Field(default=(), exclude_if=is_empty)
    """Up to 500, in place of `patch`."""
    front: Text | None = Field(default=None, exclude_if=_is_none)
    """With `length`, a plug: the duct is full on 0 ≤ z ≤ front, which may depend on `r`."""
    surface: Text | Literal[True] | None = None
    """In place of `wall`, the radius of a solid tumour, whose outside is free. With an outline, its name; or `true`,
    also with a mesh."""
    dimension: Literal[2, 3] = 2
    """With 3, radii are in `theta` and `phi`, for a solid tumour or a hollow shell. `length` or a 3D file implies
    it."""
    length: Positive | None = None
    """Makes a tube on 0 ≤ z ≤ length, with sealed ends and radii in `theta` and `z`."""
    mesh: str | None = None
    """A mesh of the tumour, in 2D or 3D; or a closed surface."""
    ends: TagList = ()
    """With a 3D mesh, the tag or tags of the sealed ends. By default they are inferred."""
    keep_mesh: bool = Field(default=False, strict=True)
    """Use the mesh's own cells, and not only its boundary."""
    outline: Paths = ()
    """A file of polygons or a closed surface, or a list of such files."""
    pixel_size: Positive = 1.0
    """The length of one unit of the mesh or outline."""
    smoothing: Positive | None = None
    """The length below which the boundaries' details are removed. By default it follows from their edges, or in 3D from
    their width."""
    lumen_shift: Number = 0.0
    """Moves each lumen along its normal; a positive shift widens it. Not with `keep_mesh`."""
    chamber: bool = Field(default=False, strict=True)
    """A sealed, well-mixed chamber in place of a duct."""


class Exchange(Settings):
    """A species' condition on a boundary."""

    value: Text | None = None
    """Its level on the boundary, in place, `t` and the schedules; with `transfer`, its level outside."""
    table: str | None = None
    """A file of such values over time, which is read as a trace is."""
    flux: Text | None = None
    """D ∂ₙσ, in place, `t` and the schedules. A positive flux feeds the tumour."""
    transfer: Positive | None = None
    """Makes the condition D ∂ₙσ = transfer·(value − σ)."""

    def with_its_own(self) -> list["Exchange"]:
        """This condition, and those within it."""
        return [self]


type ExchangeOrValue = Annotated[Exchange, BeforeValidator(_as_boundary, json_schema_input_type=Exchange | Text)]


class BoundaryKeys(Exchange):
    """A species' condition on the free boundaries, with any that differ."""

    lumens: dict[str, ExchangeOrValue] = Field(default_factory=dict, exclude_if=is_empty)
    """Other conditions for some lumens, by their numbers, as in `{ 2 = { flux = 0 } }`. The parts of a lumen that
    splits keep its condition."""
    holes: ExchangeOrValue | None = Field(default=None, exclude_if=is_empty)
    """Another for the holes of a solid tumour, those that it encloses as it grows included."""

    def with_its_own(self) -> list[Exchange]:
        return [self, *self.lumens.values(), *filter(None, [self.holes])]


type BoundaryOrValue = Annotated[
    BoundaryKeys, BeforeValidator(_as_boundary, json_schema_input_type=BoundaryKeys | Text)
]

BOUNDARY_FORMULAS = {name for name, field in Exchange.model_fields.items() if Text in get_args(field.annotation)}
BOUNDARY_REALS = {
    name for name, field in Exchange.model_fields.items() if {Number, Positive} & set(get_args(field.annotation))
}


class ModelKeys(Settings):
    """The laws, the coefficients, and the initial and boundary data."""

    consumption: Text | None = None
    """The law f, in `sigma` and all else that a law may read. The recovery of a free law keeps only those factors of it
    that say which cells consume, and uses the rest only to report its error."""
    mu: Number | None = None
    """The growth rate μ."""
    sigma_star: Number | None = None
    """The level σ* at which growth and death balance."""
    growth: Text | None = None
    """Any growth law G, in `sigma` and all else that a law may read, in place of `mu` and `sigma_star`."""
    gamma: Annotated[Number, Field(ge=0)] | None = None
    """The surface tension γ, at least 0. A round solid tumour or a shell needs none."""
    contact_angle: Annotated[Number, Field(ge=20, le=160)] | None = Field(default=None, exclude_if=_is_none)
    """The angle inside the tumour at which its surface meets the wall, from 20 to 160 degrees; by default 90. Surface
    tension holds it."""
    diffusivity: Positive = 1.0
    """The diffusivity D of the nutrient."""
    nutrient: Literal["transient", "steady"] = "transient"
    """Or `"steady"`: DΔσ = f(σ) at each time, which needs no `sigma_initial`."""
    sigma_initial: Text | None = None
    """σ at the start, in `x`, `y`, `r` and `theta`."""
    sigma_boundary: BoundaryOrValue | None = None
    """The condition on the lumens and the surface. It may be left out, for no flux, if the wall has one."""
    sigma_wall: ExchangeOrValue | None = None
    """The condition on the wall. By default there is no flux."""
    end_time: Annotated[Number, Field(ge=0)] | None = None
    """When the run ends. A recovery ends with its measurements. With a steady nutrient, 0 is a shape at rest, which
    needs no growth or `gamma`."""


class SpeciesKeys(Settings):
    """A further substance u that diffuses: ∂ₜu − DΔu = −consumption."""

    diffusivity: Positive
    """Its D."""
    consumption: Text = "0"
    """A law. A negative consumption is production."""
    initial: Text | None = None
    """Its level at the start, in place. A steady species needs none."""
    boundary: BoundaryOrValue | None = None
    """Its condition on the lumens and the surface, in the forms of `model.sigma_boundary`. It may be left out, for no
    flux, if the wall has one."""
    wall: ExchangeOrValue | None = None
    """Its condition on the wall. By default there is no flux."""
    steady: bool = Field(default=False, strict=True)
    """Whether it diffuses so fast that ∂ₜu is left out."""
    unit: Label = ""
    """That of its level, to which tables are converted; or any label."""


class StateKeys(Settings):
    """A quantity c that the cells carry: ∂ₜc + v·∇c = rate, with v = −∇ϖ."""

    initial: Text
    """Its value at the start, in place."""
    rate: Text = "0"
    """A law: how fast it changes along a cell's path."""


class InterventionKeys(Settings):
    """Something that acts at once, as a dose of radiation does."""

    times: Annotated[tuple[Annotated[Number, Field(ge=0)], ...], Field(max_length=_MOST_TIMES), _OneOrSeveral]
    """When it acts: one time, or up to 2,000. Those from `model.end_time` on have no effect."""
    set: dict[str, Text] = Field(min_length=1)
    """For states and transient species, the new value as a law, as in `{ live = "0.6*live" }`. All are worked out from
    the values before."""


class ScheduleTable(Settings):
    """A schedule from a file."""

    table: str
    """Times and values, which are read as a trace is."""
    column: str | None = None
    """The values' column, if there are several."""
    hold: bool = Field(default=False, strict=True)
    """Whether each value holds until the next row. By default, rows are joined by straight lines."""


type ScheduleKeys = Annotated[
    Annotated[ScheduleTable, Tag("table")] | Annotated[Text, Tag("formula")],
    Discriminator(lambda given: "table" if isinstance(given, dict | ScheduleTable) else "formula"),
]


class FunctionKeys(Settings):
    """An unknown function of one variable, which any law, schedule or condition may call, as in g(sigma)."""

    range: tuple[Number, Number]
    """The least and the greatest value of its argument. Beyond them, a recovered function goes on straight."""
    shape: Literal["increasing", "decreasing", "any"] = "any"
    """Or `"increasing"` or `"decreasing"`, which narrow its band."""
    value: Text
    """A formula in `x`: what `simulate` uses, and where a recovery starts. It should be of about the right size."""
    through: tuple[Number, Number] | None = None
    """A point `[x, y]` that it is known to pass through, as in `[0, 1]` for the growth that is left at no dose."""
    intervals: int | None = Field(default=None, ge=1, le=60, strict=True)
    """Of its spline: by default 8, with more where it bends sharply."""
    laws: tuple[str, ...] = Field(default=(), max_length=20)
    """Laws to fit in its place as well: `"linear"`, `"michaelis-menten"`, `"hill"`, or formulas in `x` with free
    parameters."""


class Probe(Settings):
    """Where σ is read, and how the instrument reads it."""

    point: Point | None = None
    """`[x, y]`, or `[x, y, z]` in three dimensions, on the wall or in the tumour. A trace needs it; `simulate` defaults
    to the wall's rightmost point, or a solid tumour's centre."""
    points: tuple[Point, ...] = Field(default=(), max_length=1000)
    """Up to 1,000 points, in place of `point`."""
    gain: ForEachProbe = 1.0
    """The gain, in reading = gain·y + offset + drift·t."""
    offset: ForEachProbe = 0.0
    """The reading's offset, in σ's units."""
    drift: ForEachProbe = 0.0
    """The reading's drift, in σ's units per time."""
    response_time: ForEachProbe = 0.0
    """The lag, in response_time·y′ = σ − y, with y(0) = σ(0)."""


class ManufacturedSolution(Settings):
    """A chosen solution, from which the sources and the initial and boundary data are derived."""

    sigma: Text | None = None
    """σ, in `x`, `y`, `r`, `theta` and `t`. Given alone, it forces only the nutrient equation."""
    pressure: Text | None = None
    """ϖ, with no slope at the wall."""
    radius: Text | None = None
    """The interface, in `t` and the variables of a radius. It goes with `pressure`. The solver still computes its
    own."""


class Data(Settings):
    """A table of measurements, or an outline."""

    file: str | None = None
    """A text table or a workbook. From Python, a data frame may take its place."""
    sheet: str | None = None
    """A workbook's sheet."""
    where: dict[str, Any] = Field(default_factory=dict)
    """For some columns, the value that a row must have: one, a list, or a range such as `{ from = 3, to = 21 }`."""
    columns: dict[str, Text | Annotated[tuple[Text, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """What each column is, as in `{ t = "Day - 3", radius = ["R1", "R2"] }`. By default, columns are taken by their own
    names."""
    units: dict[str, str] | None = Field(default=None, exclude_if=_is_none)
    """The unit of what `columns` gives, as in `{ radius = "mm" }`, in place of any that the file states."""
    label: str | None = Field(default=None, exclude_if=is_empty)
    """A column whose text names each row's arm, such as `"Treatment"`. Pictures and forecasts call the arms so."""
    noise: Positive | str | dict[str, Positive | str] | None = None
    """The standard deviation of a measurement: a number, or a column or a formula of columns, such as `"sd/sqrt(n)"`;
    or one of those for each quantity, as in `{ radius = 10 }`. By default it is estimated."""
    outline: Paths = Field(default=(), exclude_if=is_empty)
    """In place of `file`: polygons, a mask or a surface that show the free boundary, in any format of
    `geometry.outline`."""
    t: Annotated[Number, Field(ge=0)] | None = Field(default=None, exclude_if=_is_none)
    """The time of that outline."""
    curves: TagList = Field(default=(), exclude_if=is_empty)
    """The names of its polygons, or tags, that are free. By default, a duct's lumens or a solid tumour's surface."""
    pixel_size: Positive | None = Field(default=None, exclude_if=_is_none)
    """The length of one of its units. By default, `geometry.pixel_size`."""
    align: bool = Field(default=True, strict=True, exclude_if=bool)
    """Whether each image of an outline, from a file or a table, is shifted and turned to suit the model."""


type DataTables = Annotated[
    tuple[Data, ...],
    Field(max_length=_MOST_DATA_TABLES),
    BeforeValidator(_as_list, json_schema_input_type=Data | list[Data]),
]


type InterventionTables = Annotated[
    tuple[InterventionKeys, ...],
    Field(max_length=_MOST_INTERVENTIONS),
    BeforeValidator(_as_list, json_schema_input_type=InterventionKeys | list[InterventionKeys]),
]


class CaseFile(Settings):
    """A case for dcis-fem."""

    format_version: int = Field(default=1, strict=True)
    geometry: Geometry
    model: ModelKeys = Field(default_factory=ModelKeys)
    probe: Probe = Field(default_factory=Probe)
    numerics: Numerics = Field(default_factory=Numerics)
    recovery: Recovery = Field(default_factory=Recovery)
    output: Output = Field(default_factory=Output)
    units: Units = Field(default_factory=Units)
    manufactured: ManufacturedSolution = Field(default_factory=ManufacturedSolution)
    data: DataTables = ()
    species: dict[str, SpeciesKeys] = Field(default_factory=dict, max_length=MAX_SPECIES, exclude_if=is_empty)
    """Up to 20 species beside σ, by name."""
    states: dict[str, StateKeys] = Field(default_factory=dict, max_length=MAX_SPECIES, exclude_if=is_empty)
    """Up to 20 states of the cells, by name."""
    interventions: InterventionTables = Field(default=(), exclude_if=is_empty)
    """Up to 200."""
    schedules: dict[str, ScheduleKeys] = Field(default_factory=dict, max_length=_MOST_SCHEDULES, exclude_if=is_empty)
    """Up to 100 named functions of `t`, for any law or condition: formulas, which may use each other, or tables."""
    functions: dict[str, FunctionKeys] = Field(default_factory=dict, max_length=MAX_FUNCTIONS, exclude_if=is_empty)
    """Up to 5 unknown functions, by name."""


TABLES: dict[str, type[Settings]] = {
    name: entry.annotation
    for name, entry in CaseFile.model_fields.items()
    if isinstance(entry.annotation, type) and issubclass(entry.annotation, Settings)
} | {
    "data": Data,
    "species": SpeciesKeys,
    "states": StateKeys,
    "interventions": InterventionKeys,
    "functions": FunctionKeys,
}
NAMED_TABLES = ("species", "states", "functions")
"""Of these a case has several, each under a name of its user's."""
KEYS = [f"{name}.{key}" for name, table in TABLES.items() for key in table.model_fields]

LATER_KEYS: dict[str, Any] = {
    "geometry.ends": [],
    "geometry.length": None,
    "geometry.lumen_shift": 0.0,
    "geometry.lumens": [],
    "geometry.surface": None,
    "geometry.dimension": 2,
    "model.growth": None,
    "model.nutrient": "transient",
    "numerics.at_pinch": None,
    "numerics.backend": "auto",
    "output.levels": {},
    "probe.gain": 1.0,
    "probe.offset": 0.0,
    "probe.drift": 0.0,
    "probe.response_time": 0.0,
    "recovery.law": "free",
    "recovery.starts": 1,
}
"""Keys that version 0.1 lacks, with the values that mean what it did. Its stopped jobs resume while they have those."""

# Where a parameter may stand: in a formula, or in place of a real number. A * is any name, or any table of a list.
FORMULAS = {
    *("geometry.wall", "geometry.lumen", "geometry.lumens", "geometry.surface"),
    *("geometry.patch", "geometry.patches", "geometry.front"),
    *("model.consumption", "model.growth", "model.sigma_initial", "model.sigma_boundary", "model.sigma_wall"),
    *("manufactured.sigma", "manufactured.pressure", "manufactured.radius", "recovery.anchor"),
    *("species.*.consumption", "species.*.initial", "species.*.boundary", "species.*.wall"),
    *("states.*.initial", "states.*.rate", "interventions.*.set", "schedules.*", "output.shares", "functions.*.value"),
}
REALS = {
    *("geometry.length", "geometry.pixel_size", "geometry.lumen_shift", "geometry.smoothing"),
    *("model.mu", "model.sigma_star", "model.gamma", "model.contact_angle", "model.diffusivity", "model.end_time"),
    *("probe.point", "probe.points", "probe.gain", "probe.offset", "probe.drift", "probe.response_time"),
    *("numerics.mesh_size", "numerics.refinement", "numerics.time_tolerance"),
    *("recovery.noise", "recovery.tolerance", "recovery.cutoff", "recovery.bound", "recovery.extension_length"),
    *("output.levels", "output.hypoxic_level", "species.*.diffusivity", "interventions.*.times"),
    *("functions.*.range", "functions.*.through"),
}
_SETTINGS = {
    *("geometry.smoothing", "model.end_time"),
    *(key for key in FORMULAS | REALS if key.startswith(("numerics.", "recovery.", "manufactured."))),
}


def is_setting(key: str) -> bool:
    """Whether a key keeps a parameter's declared value while a recovery tries others."""
    return key in _SETTINGS or key.startswith("functions.")


PARAMETER_KEYS = {
    "value": "What `simulate` uses, and what a recovery starts from.",
    "sd": "It was measured this well: a Gaussian prior.",
    "between": "It is unknown, within these two bounds.",
}
"""Those of an entry in [parameters]."""
