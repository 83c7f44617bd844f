"""The keys of a case file, and what to say when one is wrong."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, ValidationError

from dcis_fem.errors import InputError
from dcis_fem.model.settings import Number, Numerics, Output, Positive, Recovery, Table, Units

_MOST_DATA_TABLES = 200


def _as_text(value: Any) -> Any:
    return repr(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _as_list(tables: Any) -> Any:
    """[data] may stand for a single [[data]]."""
    return [tables] if isinstance(tables, dict) else tables


type Text = Annotated[str, BeforeValidator(_as_text)]
type Point = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)]
type ForEachProbe = Number | tuple[Number, ...]


class Lumen(Table):
    centre: Point | None = None
    radius: Text


type LumenOrName = Annotated[
    Annotated[Lumen, Tag("table")] | Annotated[Text, Tag("name")],
    Discriminator(lambda given: "name" if isinstance(given, str | int) else "table"),
]


class Geometry(Table):
    wall: Text | None = None
    lumen: Text | None = None
    lumens: tuple[LumenOrName, ...] = ()
    surface: Text | Literal[True] | None = None
    dimension: Literal[2, 3] = 2
    length: Positive | None = None
    mesh: str | None = None
    ends: Annotated[
        tuple[Text, ...], BeforeValidator(lambda tags: tags if isinstance(tags, list | tuple) else [tags])
    ] = ()
    keep_mesh: bool = Field(default=False, strict=True)
    outline: Annotated[
        tuple[str, ...], BeforeValidator(lambda paths: [paths] if isinstance(paths, str) else paths)
    ] = ()
    pixel_size: Positive = 1.0
    smoothing: Positive | None = None
    lumen_shift: Number = 0.0
    chamber: bool = Field(default=False, strict=True)


class Boundary(Table):
    value: Text | None = None
    table: str | None = None
    flux: Text | None = None
    transfer: Positive | None = None


type BoundaryOrValue = Annotated[
    Boundary, BeforeValidator(lambda given: given if isinstance(given, dict) else {"value": given})
]


class Model(Table):
    consumption: Text | None = None
    mu: Number | None = None
    sigma_star: Number | None = None
    growth: Text | None = None
    gamma: Annotated[Number, Field(ge=0)] | None = None
    diffusivity: Positive = 1.0
    nutrient: Literal["transient", "steady"] = "transient"
    sigma_initial: Text | None = None
    sigma_boundary: BoundaryOrValue | None = None
    sigma_wall: BoundaryOrValue | None = None
    end_time: Annotated[Number, Field(ge=0)] | None = None


class Probe(Table):
    point: Point | None = None
    points: tuple[Point, ...] = Field(default=(), max_length=1000)
    gain: ForEachProbe = 1.0
    offset: ForEachProbe = 0.0
    drift: ForEachProbe = 0.0
    response_time: ForEachProbe = 0.0


class ManufacturedSolution(Table):
    sigma: Text | None = None
    pressure: Text | None = None
    radius: Text | None = None


class Data(Table):
    file: str | None = None
    sheet: str | None = None
    where: dict[str, Any] = Field(default_factory=dict)
    columns: dict[str, Text] = Field(default_factory=dict)
    noise: Positive | dict[str, Positive] | None = None


class CaseFile(Table):
    format_version: int = Field(default=1, strict=True)
    geometry: Geometry
    model: Model = Field(default_factory=Model)
    probe: Probe = Field(default_factory=Probe)
    numerics: Numerics = Field(default_factory=Numerics)
    recovery: Recovery = Field(default_factory=Recovery)
    output: Output = Field(default_factory=Output)
    units: Units = Field(default_factory=Units)
    manufactured: ManufacturedSolution = Field(default_factory=ManufacturedSolution)
    data: Annotated[tuple[Data, ...], BeforeValidator(_as_list)] = Field(default=(), max_length=_MOST_DATA_TABLES)


TABLES: dict[str, type[Table]] = {
    name: entry.annotation
    for name, entry in CaseFile.model_fields.items()
    if isinstance(entry.annotation, type) and issubclass(entry.annotation, Table)
} | {"data": Data}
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
    "output.levels": {},
    "probe.gain": 1.0,
    "probe.offset": 0.0,
    "probe.drift": 0.0,
    "probe.response_time": 0.0,
    "recovery.law": "free",
    "recovery.starts": 1,
}
"""Keys that version 0.1 lacks, with the values that mean what it did. Its stopped jobs resume while they have those."""


def validate(data: Mapping[str, Any]) -> CaseFile:
    """Check a case file's keys and values. The error lists every fault."""
    if data.get("format_version", 1) != 1:
        raise InputError(
            f"format_version: {data['format_version']!r} is not one that this version reads; upgrade dcis-fem"
        )
    try:
        return CaseFile.model_validate(data)
    except ValidationError as error:
        raise _listing(error.errors()) from None


def check_names(data: Mapping[str, Any]) -> None:
    """If a case file has an unknown key, list its faults, but for texts that may be formulas of parameters."""
    try:
        CaseFile.model_validate(data)
    except ValidationError as error:
        faults = [
            one for one in error.errors() if one["type"] == "extra_forbidden" or not isinstance(one["input"], str)
        ]
        if any(fault["type"] == "extra_forbidden" for fault in faults) and data.get("format_version", 1) == 1:
            raise _listing(faults) from None


def _listing(faults: Sequence[Any]) -> InputError:
    texts = dict(_describe(fault) for fault in reversed(faults))
    return InputError("\n".join(f"{key}: {text}" for key, text in reversed(texts.items())))


def check_key(key: str) -> None:
    """Refuse a dotted key that no case file can have."""
    place = [part for part in key.split(".") if not part.isdigit()]
    if place[0] != "parameters" and ".".join(place[:2]) not in KEYS:
        raise InputError(f"{key}: unknown key; {_suggest(place[: 1 + (place[0] in TABLES)])}")


def _describe(fault: Any) -> tuple[str, str]:
    place = [str(part) for part in fault["loc"]]
    key = shown = ".".join(place[: 3 if place[:2] == ["output", "levels"] else 2])
    whole = ".".join(place)
    if place[0] == "data" and len(place) > 1:  # its tables are numbered from 1
        shown = whole = ".".join(["data", str(int(place.pop(1)) + 1), *place[1:2]])
        key = ".".join(place[:2])
    if key == "geometry.lumens":
        shown = f"{key}, lumen {int(place[2]) + 1}" if len(place) > 2 else key
        wrong = f"unknown key {place[-1]}; " * (fault["type"] == "extra_forbidden")
        return shown, f'{wrong}give each lumen as in lumens = [{{ centre = [0.5, 0.1], radius = "0.3" }}]'
    if fault["type"] == "extra_forbidden":
        return whole, f"unknown key; {_suggest(place)}"
    if key == "data.noise":
        return shown, "give one number above zero, or one for each quantity, as in { radius = 10, sigma = 0.5 }"
    if fault["type"] == "missing" and len(place) == 1:
        return key, f"missing; add a [{key}] table (`dcis-fem init` writes an example)"
    if key.startswith("probe.point"):
        return key, "give each point as two finite numbers, as in [2.0, 0.0]; in 3D, as three"
    if key in ("probe.gain", "probe.offset", "probe.drift", "probe.response_time"):
        return key, "give a finite number, or a list with one for each probe"
    if fault["type"] == "model_type":
        return key, f"this must be a table; write [{key}] on a line of its own, with its keys below"
    wanted = fault["msg"].replace("Input should be", "give a value that is").replace("a value that is a ", "a ")
    if fault["type"] == "string_type":
        wanted = "give a number, or text in quotes"
    return shown, f"{repr(fault['input'])[:60]} is not allowed; {wanted}"


def _suggest(place: list[str]) -> str:
    own = list(
        [*TABLES, "parameters"]
        if len(place) == 1
        else TABLES[place[0]].model_fields
        if len(place) == 2
        else Boundary.model_fields
    )
    elsewhere = [key for key in KEYS if key.endswith(f".{place[-1]}")]
    close = elsewhere or difflib.get_close_matches(place[-1].lower(), own, 1)
    return f"did you mean {close[0]}?" if close else f"remove it, or use one of {', '.join(own)}"


def refuse(table: str, given: set[str], why: str) -> None:
    """Refuse keys that were given, although they do not go with the others."""
    if given:
        raise InputError(f"{table}.{min(given)}: {why}; remove it")
