"""The keys of a case file. The loader checks a file against these, and editors get them as a JSON Schema."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Discriminator, Field, Tag

from dcis_fem.model.settings import Label, Number, Numerics, Output, Positive, Recovery, Settings, Units, is_empty

_MOST_DATA_TABLES = 200
MAX_SPECIES = 20
"""The most species beside σ. The same limit holds for the states."""
MAX_FUNCTIONS = 5
"""The most unknown functions. Each adds about ten solves to every Jacobian, and few experiments can tell more apart."""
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
    """A lumen or a patch, given by its centre and its radius."""

    centre: Point | None = None
    """The centre of the lumen or patch, as `[x, y]`; in a 3D solid tumour or shell, `[x, y, z]`. By default the
    origin."""
    radius: Text
    """The radius of the lumen or patch about its centre, as a formula in `theta`; in 3D also in `z` or `phi`."""


type LumenOrName = Annotated[
    Annotated[Lumen, Tag("table")] | Annotated[Text, Tag("name")],
    Discriminator(lambda given: "name" if isinstance(given, str | int) else "table"),
]


class Geometry(Settings):
    """The tumour at the start: a wall with its lumens, a surface, a mesh, an outline, or a chamber."""

    wall: Text | None = None
    """The duct's wall: its radius, as a formula in `theta`, and in 3D also in `z` or `phi`. With an outline, give the
    name of the outer polygon instead; with a 3D mesh, the wall's tag."""
    lumen: Text | None = None
    """The lumen, which is the empty space inside the tumour: its radius, polygon's name or tag, in the forms of
    `geometry.wall`. It may cross the wall, except in full 3D."""
    lumens: tuple[LumenOrName, ...] = ()
    """Several lumens, up to 500, in place of `lumen`. Give each as `{ centre = [0.5, 0.1], radius = "0.3" }`, or as the
    name of an outline's polygons. `--set geometry.lumens.2.radius=0.2` changes the second."""
    patch: LumenOrName | None = Field(default=None, exclude_if=_is_none)
    """A patch of tumour, in place of a lumen: the tumour is the part of this shape that is inside the wall. Give it as
    `{ centre = [0.5, 0.1], radius = "0.3" }`, or as the name of an outline's polygons."""
    patches: tuple[LumenOrName, ...] = Field(default=(), exclude_if=is_empty)
    """Several patches of tumour, up to 500, in place of `patch`. Each has the form of `geometry.patch`."""
    front: Text | None = Field(default=None, exclude_if=_is_none)
    """The front of a plug: the tumour fills the duct on 0 ≤ z ≤ front. It may be a formula in `r`, and needs
    `geometry.length`."""
    surface: Text | Literal[True] | None = None
    """The free outer surface of a solid tumour, in place of `wall`: its radius as a formula, or the name of an
    outline's polygon. Give `true` to make the outer boundary of an outline or a mesh free."""
    dimension: Literal[2, 3] = 2
    """The number of space dimensions, 2 or 3. With 3, the tumour is a solid or a hollow shell, with radii in `theta`
    and `phi`. `geometry.length` or a 3D file implies 3."""
    length: Positive | None = None
    """The length of a duct in 3D. The duct is a tube on 0 ≤ z ≤ length, with sealed ends and radii in `theta` and
    `z`."""
    mesh: str | None = None
    """A file with a mesh of the tumour, in 2D or 3D, or with a closed surface."""
    ends: TagList = ()
    """The tag or tags of the sealed ends of a 3D mesh. By default they are inferred."""
    keep_mesh: bool = Field(default=False, strict=True)
    """Whether to solve on the cells of `geometry.mesh`. Otherwise only its boundary is used, and is meshed afresh."""
    outline: Paths = ()
    """A file with the tumour's boundaries, as polygons or a closed surface; or a list of such files."""
    pixel_size: Positive = 1.0
    """The length of one pixel, or other unit, of the mesh or outline, in the case's unit of length."""
    smoothing: Positive | None = None
    """The length below which details are smoothed out of the boundaries of a mesh or outline. By default it follows
    from the boundaries' edges, or in 3D from their width."""
    lumen_shift: Number = 0.0
    """A distance by which each lumen's boundary is moved along its normal. A positive shift widens the lumen. It cannot
    be used with `keep_mesh`."""
    chamber: bool = Field(default=False, strict=True)
    """Whether the case is a sealed, well-mixed chamber, in which σ′ = −f(σ), in place of a duct."""


class Exchange(Settings):
    """A species' condition on a boundary."""

    value: Text | None = None
    """The species' level on the boundary, as a formula in the coordinates, `t` and the schedules. With `transfer`, it
    is the level outside the boundary."""
    table: str | None = None
    """A file of the species' boundary level over time, in place of `value`. It is read as a trace is."""
    flux: Text | None = None
    """The flux D ∂ₙσ through the boundary, as a formula in the coordinates, `t` and the schedules. A positive flux
    feeds the tumour."""
    transfer: Positive | None = None
    """The transfer coefficient of a Robin condition, D ∂ₙσ = transfer·(value − σ). It goes with `value` or `table`."""

    def with_its_own(self) -> list["Exchange"]:
        """This condition, and any that it gives for particular lumens or for holes."""
        return [self]


type ExchangeOrValue = Annotated[Exchange, BeforeValidator(_as_boundary, json_schema_input_type=Exchange | Text)]


class BoundaryKeys(Exchange):
    """A species' condition on the free boundaries, with any exceptions for particular lumens or for holes."""

    lumens: dict[str, ExchangeOrValue] = Field(default_factory=dict, exclude_if=is_empty)
    """Different conditions for particular lumens, by their numbers, as in `{ 2 = { flux = 0 } }`. If a lumen splits,
    its parts keep its condition."""
    holes: ExchangeOrValue | None = Field(default=None, exclude_if=is_empty)
    """A different condition for the holes of a solid tumour, including any that it encloses as it grows."""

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
    """The nutrient's consumption law f, as a formula in `sigma`. It may also read species, states, schedules,
    functions, `pressure`, `t` and the coordinates. The recovery of a free law keeps only the factors that say which
    cells consume, and uses the rest only to report its error."""
    mu: Number | None = None
    """The growth rate μ, in the growth law G = μ(σ − σ*)."""
    sigma_star: Number | None = None
    """The nutrient level σ* at which growth and death balance, in the growth law G = μ(σ − σ*)."""
    growth: Text | None = None
    """The growth law G, in place of `mu` and `sigma_star`: a formula in `sigma` and anything else that
    `model.consumption` may read."""
    gamma: Annotated[Number, Field(ge=0)] | None = None
    """The surface tension γ, at least 0. A round solid tumour or a shell needs none."""
    contact_angle: Annotated[Number, Field(ge=20, le=160)] | None = Field(default=None, exclude_if=_is_none)
    """The contact angle, measured inside the tumour, at which its surface meets the wall: from 20 to 160 degrees, and
    by default 90. It is held by surface tension, so it has no effect if `gamma` is 0."""
    diffusivity: Positive = 1.0
    """The diffusivity D of the nutrient."""
    nutrient: Literal["transient", "steady"] = "transient"
    """The nutrient's equation: `"transient"`, for ∂ₜσ − DΔσ = −f(σ); or `"steady"`, for DΔσ = f(σ) at each time, which
    needs no `sigma_initial`."""
    sigma_initial: Text | None = None
    """The nutrient level σ at the start, as a formula in the coordinates, such as `x`, `y`, `r` and `theta`."""
    sigma_boundary: BoundaryOrValue | None = None
    """The nutrient's condition on the free boundaries, which are the lumens and a solid tumour's surface: a level, or a
    table such as `{ flux = 0.5 }`. If `sigma_wall` is given, it may be left out, for no flux."""
    sigma_wall: ExchangeOrValue | None = None
    """The nutrient's condition on the wall: a level, or a table such as `{ flux = 0.5 }`. By default there is no
    flux."""
    end_time: Annotated[Number, Field(ge=0)] | None = None
    """The time at which the run ends. A recovery ends at its last measurement instead. With a steady nutrient, 0 means
    a shape at rest, which needs no growth law or `gamma`."""


class SpeciesKeys(Settings):
    """A further substance u that diffuses: ∂ₜu − DΔu = −consumption."""

    diffusivity: Positive
    """The diffusivity D of the species."""
    consumption: Text = "0"
    """The rate at which the species is consumed, as a formula in anything that `model.consumption` may read. A negative
    consumption is production."""
    initial: Text | None = None
    """The species' level at the start, as a formula in the coordinates. A steady species needs none."""
    boundary: BoundaryOrValue | None = None
    """The species' condition on the lumens and a solid tumour's surface, in the forms of `model.sigma_boundary`. If
    `wall` is given, it may be left out, for no flux."""
    wall: ExchangeOrValue | None = None
    """The species' condition on the wall, in the forms of `model.sigma_wall`. By default there is no flux."""
    steady: bool = Field(default=False, strict=True)
    """Whether the species diffuses so fast that the time derivative is left out of its equation."""
    unit: Label = ""
    """The unit of the species' level. If it is a known unit, tables are converted to it; any other text is a label."""


class StateKeys(Settings):
    """A quantity c that the cells carry: ∂ₜc + v·∇c = rate, with v = −∇ϖ."""

    initial: Text
    """The state's value at the start, as a formula in the coordinates."""
    rate: Text = "0"
    """The rate at which the state changes along a cell's path, as a formula in anything that `model.consumption` may
    read."""


class InterventionKeys(Settings):
    """An instantaneous change to states or species, such as a dose of radiation."""

    times: Annotated[tuple[Annotated[Number, Field(ge=0)], ...], Field(max_length=_MOST_TIMES), _OneOrSeveral]
    """When the intervention acts: one time, or a list of up to 2,000. Times from `model.end_time` on have no effect."""
    set: dict[str, Text] = Field(min_length=1)
    """The new values that the intervention gives to states and transient species, as formulas, as in
    `{ live = "0.6*live" }`. All are worked out from the values just before it."""


class ScheduleTable(Settings):
    """A schedule from a file."""

    table: str
    """A file with the schedule's times and values. It is read as a trace is."""
    column: str | None = None
    """The column that holds the schedule's values, if the file has several."""
    hold: bool = Field(default=False, strict=True)
    """Whether each value holds until the next row. By default, rows are joined by straight lines."""


type ScheduleKeys = Annotated[
    Annotated[ScheduleTable, Tag("table")] | Annotated[Text, Tag("formula")],
    Discriminator(lambda given: "table" if isinstance(given, dict | ScheduleTable) else "formula"),
]


class FunctionKeys(Settings):
    """An unknown function of one variable, which any law, schedule or condition may call, as in g(sigma)."""

    range: tuple[Number, Number]
    """The least and the greatest value of the function's argument. Beyond them, a recovered function continues as a
    straight line."""
    shape: Literal["increasing", "decreasing", "any"] = "any"
    """Whether the function is known to be `"increasing"` or `"decreasing"`, or may have `"any"` shape. A known
    direction narrows its uncertainty band."""
    value: Text
    """The function as a formula in `x`. `simulate` uses it, and a recovery starts from it, so it should be of about the
    right size."""
    through: tuple[Number, Number] | None = None
    """A point `[x, y]` that the function is known to pass through, such as `[0, 1]` for a factor on growth that is 1 at
    no dose."""
    intervals: int | None = Field(default=None, ge=1, le=60, strict=True)
    """The number of intervals in the function's spline. By default 8, with more where the function bends sharply."""
    laws: tuple[str, ...] = Field(default=(), max_length=20)
    """Parametric laws to fit for the function, as well as its spline: `"linear"`, `"michaelis-menten"`, `"hill"`, or
    formulas in `x` with free parameters."""


class Probe(Settings):
    """Where σ is read, and how the instrument reads it."""

    point: Point | None = None
    """The probe's position, on the wall or in the tumour: `[x, y]`, or `[x, y, z]` in 3D. It is needed to fit a trace.
    `simulate` defaults to the wall's rightmost point, or a solid tumour's centre."""
    points: tuple[Point, ...] = Field(default=(), max_length=1000)
    """The positions of several probes, up to 1,000, in place of `point`."""
    gain: ForEachProbe = 1.0
    """The probe's gain, in reading = gain·y + offset + drift·t, where y is σ after any lag from `response_time`."""
    offset: ForEachProbe = 0.0
    """The constant offset of the probe's reading, in σ's units."""
    drift: ForEachProbe = 0.0
    """The drift of the probe's reading, in σ's units per unit of time."""
    response_time: ForEachProbe = 0.0
    """The time constant of the probe's lag. The probe senses y, where response_time·y′ = σ − y and y(0) = σ(0)."""


class ManufacturedSolution(Settings):
    """A chosen solution, from which the sources and the initial and boundary data are derived."""

    sigma: Text | None = None
    """The exact nutrient level σ, as a formula in `x`, `y`, `r`, `theta` and `t`. If it is given alone, only the
    nutrient equation gets a source."""
    pressure: Text | None = None
    """The exact pressure ϖ, as a formula in the coordinates and `t`. It must have no normal slope at the wall, and
    needs `manufactured.radius`."""
    radius: Text | None = None
    """The exact radius of the interface, as a formula in `t` and the variables of `geometry.lumen`. It needs
    `manufactured.pressure`. The solver still computes its own interface."""


class Data(Settings):
    """A table of measurements, or an outline."""

    file: str | None = None
    """The file of measurements: a text table or a workbook. From Python, a data frame may take its place."""
    sheet: str | None = None
    """The sheet to read, if the file is a workbook."""
    where: dict[str, Any] = Field(default_factory=dict)
    """A filter on the rows. For each column that it names, give the value that a row must have, a list of values, or a
    range such as `{ from = 3, to = 21 }`, which may be of dates."""
    columns: dict[str, Text | Annotated[tuple[Text, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """The column, formula of columns or list of replicates that gives each time, place, parameter or measured quantity,
    as in `{ t = "Day - 3", radius = ["R1", "R2"] }`. By default, columns are matched by their own names."""
    units: dict[str, str] | None = Field(default=None, exclude_if=_is_none)
    """The units of the entries of `columns`, as in `{ radius = "mm" }`. They override any that the file states."""
    label: str | None = Field(default=None, exclude_if=is_empty)
    """The column that names each row's experimental arm, such as `"Treatment"`. Pictures and forecasts use those
    names."""
    noise: Positive | str | dict[str, Positive | str] | None = None
    """The standard deviation of a measurement: a number, a column, or a formula of columns such as `"sd/sqrt(n)"`. It
    may be given for each quantity, as in `{ radius = 10 }`. By default it is estimated."""
    outline: Paths = Field(default=(), exclude_if=is_empty)
    """A measured outline of the free boundary, in place of `file`: polygons, a mask or a surface, in any format of
    `geometry.outline`."""
    t: Annotated[Number, Field(ge=0)] | None = Field(default=None, exclude_if=_is_none)
    """The time at which `data.outline` was measured."""
    curves: TagList = Field(default=(), exclude_if=is_empty)
    """The names of the polygons, or the tags, in `data.outline` that are free boundaries. By default, a duct's lumens
    or a solid tumour's surface."""
    pixel_size: Positive | None = Field(default=None, exclude_if=_is_none)
    """The length of one pixel, or other unit, of `data.outline`. By default, `geometry.pixel_size`."""
    align: bool = Field(default=True, strict=True, exclude_if=bool)
    """Whether each measured outline, from a file or a table of points, is shifted and rotated to match the model."""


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
    """Further substances that diffuse, beside the nutrient σ: up to 20, by name."""
    states: dict[str, StateKeys] = Field(default_factory=dict, max_length=MAX_SPECIES, exclude_if=is_empty)
    """Quantities that the cells carry, such as the fraction that is alive: up to 20, by name."""
    interventions: InterventionTables = Field(default=(), exclude_if=is_empty)
    """Instantaneous changes to states or species, such as doses of radiation: up to 200 tables."""
    schedules: dict[str, ScheduleKeys] = Field(default_factory=dict, max_length=_MOST_SCHEDULES, exclude_if=is_empty)
    """Named functions of `t` that any law or boundary condition may use, up to 100. Each is a formula, which may use
    other schedules, or a table from a file."""
    functions: dict[str, FunctionKeys] = Field(default_factory=dict, max_length=MAX_FUNCTIONS, exclude_if=is_empty)
    """Unknown functions of one variable, which formulas may call and a recovery estimates: up to 5, by name."""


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
"""The tables that a case may have several of, each under a name that the user chooses."""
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
"""Keys that version 0.1 lacks, each with the value that keeps its behaviour. A job that was stopped under that version
can resume as long as these keys have these values."""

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
    "value": "The parameter's value, which `simulate` uses and a recovery starts from.",
    "sd": "The standard deviation to which the parameter was measured. It gives a Gaussian prior.",
    "between": "The lower and the upper bound of an unknown parameter.",
}
"""The keys of an entry in [parameters], with their descriptions for the JSON Schema."""
