"""From a case's [[data]] tables to its measurements."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, about
from dcis_fem.io.cases.files import beside
from dcis_fem.io.cases.schema import Data
from dcis_fem.io.tables.axis import comma_note
from dcis_fem.io.tables.cells import typed_unit
from dcis_fem.io.tables.records import ColumnFormula, frame_records, numbers_in, read_records, words_in
from dcis_fem.io.tables.rows import left_out, listed_lines, matching
from dcis_fem.io.tables.table import Column, Table
from dcis_fem.measurements.units import OTHER_SECONDS, SECONDS, length_unit_in, level_unit_in, time_unit_in, words
from dcis_fem.model.case import Case
from dcis_fem.model.data import COORDINATES, MAX_ROWS, MAX_SOLVES, MAX_TIMES, DataTable
from dcis_fem.model.formula import plain_name
from dcis_fem.model.measures import kind_of_measure, measure_names
from dcis_fem.model.settings import Units

_FRAME = "the data frame"


def with_data(case: Case, keys: Sequence[Data], folder: Path, frames: Mapping[int, Any]) -> Case:
    """The case with its tables read.

    Args:
        case: It says what can be measured.
        keys: Those of each [[data]] table.
        folder: Where the case's file lies.
        frames: Data frames that take the place of some tables' files, by their index.
    """
    tables = []
    for index, own in enumerate(keys):
        with about(f"data.{index + 1}"):
            waits = own.file is None and index not in frames
            tables.append(None if waits else _read(case, own, folder, frames.get(index)))
    return replace(case, data=tuple(tables))


def with_frames(case: Case, frames: Sequence[Any]) -> Case:
    """The case with data frames in place of its tables' files. With no [[data]], their columns go by their names."""
    keys = [Data.model_validate(one) for one in case.tables.get("data", [{}] * len(frames))]
    if len(keys) != len(frames):
        raise InputError(
            f"the case has {len(keys)} [[data]] table(s), and there are {len(frames)} data frame(s); give one for each"
        )
    return with_data(case, keys, Path(), dict(enumerate(frames)))


def _read(case: Case, keys: Data, folder: Path, frame: Any) -> DataTable:
    known = [*COORDINATES, "sigma", *measure_names(case.problem), *case.parameters]
    texts = {_left_side(name, case, known): text for name, text in keys.columns.items()}
    if frame is None:
        wanted = [*keys.where, *(word for text in texts.values() for word in words_in(text))]
        table = read_records(beside(folder, keys.file or ""), keys.sheet, wanted if texts else [*wanted, *known])
    else:
        table = frame_records(frame)
    source = _FRAME if frame is not None else str(keys.file)
    with about(source):
        names = {plain_name(column.name) for column in table.columns}
        texts = texts or {name: name for name in known if name in names}
        _check_roles(case, list(texts))
        lines, columns, notes = _columns(table, keys.where, texts, case)
        found = DataTable(
            source,
            lines,
            {"t": np.zeros(len(lines))} | {name: columns[name] for name in COORDINATES if name in columns},
            {name: values for name, values in columns.items() if _role(name, case) == "parameter"},
            {name: values for name, values in columns.items() if _role(name, case) == "quantity"},
        )
        found, dropped = _complete_rows(found)
        _check_values(found, case)
    notes = [f"{source}: {note}" for note in (*table.notes, *notes, *dropped)]
    return replace(found, noise=_noise(keys.noise, list(found.quantities)), notes=tuple(notes))


def _role(name: str, case: Case) -> str:
    if name in COORDINATES:
        return "coordinate"
    return "parameter" if name in case.parameters else "quantity"


def _left_side(given: str, case: Case, known: list[str]) -> str:
    name = plain_name(given)
    if known.count(name) > 1:
        raise InputError(
            f"columns.{given}: this is a parameter, and also a measure or a coordinate; rename the parameter"
        )
    if name not in known:
        close = difflib.get_close_matches(name, known, 1)
        level = name.rpartition("_")[0] if name.endswith(("_radius", "_fraction")) else ""
        hint = f"did you mean {close[0]}? Or " if close else ""
        hint = f"declare the level {level} in output.levels, or " if level else hint
        raise InputError(f"columns.{given}: this case has no such thing; {hint}use one of {', '.join(known)}")
    if name in case.parameters and case.parameters[name].derived:
        raise InputError(f"columns.{given}: this parameter is a formula of others; give a column for one of those")
    return name


def _check_roles(case: Case, names: list[str]) -> None:
    """Refuse columns that do not go together, or with the case."""
    problem, place = case.problem, [name for name in COORDINATES[1:] if name in names]
    if not any(_role(name, case) == "quantity" for name in names):
        raise InputError('nothing is measured; name a quantity in columns, as in columns = { t = "Day", radius = "R" }')
    if "t" not in names and problem.end_time:
        raise InputError(
            "columns.t: missing; say when each row was measured, or set model.end_time = 0 for a shape at rest"
        )
    if place and ("sigma" not in names or problem.well_mixed):
        why = "a chamber is well mixed" if problem.well_mixed else "only sigma is measured at a place"
        raise InputError(f"columns.{place[0]}: {why}; remove it")
    point = ["x", "y", "z"][: problem.dimension]
    if "sigma" in names and not problem.well_mixed and place not in (point, ["r"], ["depth"]):
        raise InputError(f"columns: say where sigma was measured in one way: by {', '.join(point)}; by r; or by depth")
    if place == ["depth"] and sum(not condition.sealed for condition in problem.conditions) != 1:
        raise InputError("columns.depth: this needs exactly one boundary that feeds the tumour; use r")


def _columns(
    table: Table, where: Mapping[str, Any], texts: Mapping[str, str], case: Case
) -> tuple[Any, dict[str, Array], list[str]]:
    """The chosen rows' line numbers, the value of each left side in them, and notes."""
    with about("where"):
        chosen, _ = matching(table, where, "where")
    rows, formulas = np.flatnonzero(chosen), {}
    if len(rows) > MAX_ROWS:
        raise InputError(
            f"there are {len(rows):,} rows, past the limit of {MAX_ROWS:,}; thin them, or choose some with where"
        )
    notes = [f"Took the {len(rows):,} of {len(chosen):,} rows that match {dict(where)}."] if where else []
    for name, text in texts.items():
        with about(f"columns.{name}"):
            formulas[name] = ColumnFormula(table, text)
    used = list(dict.fromkeys(column for formula in formulas.values() for column in formula.columns))
    numbers, worded = numbers_in(table, used, rows)
    lines, columns = table.line_numbers[rows], {}
    for name, formula in formulas.items():
        values = formula(numbers, len(rows))
        if len(bad := np.flatnonzero(~np.isfinite(values) & ~formula.lacking(numbers, len(rows)))):
            raise InputError(
                f"line {lines[bad[0]]}: columns.{name} = {texts[name]!r} is not finite there; check its cells"
            )
        with about(f"columns.{name}"):
            factor, said = _conversion(name, formula, case.units)
        if _role(name, case) == "parameter" and formula.bare and not said:
            said = _unconverted(name, formula.columns[0], case.units)
        columns[name], notes = factor * values, notes + said
    kept = np.ones(len(rows), dtype=bool)
    kept[worded] = False
    notes += [comma_note(column) for column in used if column.doubtful] + left_out(lines[worded], "of words")
    return lines[kept], {name: values[kept] for name, values in columns.items()}, notes


def _conversion(name: str, formula: ColumnFormula, units: Units) -> tuple[float, list[str]]:
    """The factor that brings a column to the case's unit, if both are known; and a note. A formula is left as it is."""
    for column in formula.columns:
        if found := _units_of(name, column, units):
            own, wanted, factor = found
            if formula.bare and factor is None:
                raise InputError(f"column {column} is in {own}, but the case is in {wanted}; convert it by a formula")
            if formula.bare and factor is not None and factor != 1:
                return factor, [f"Column {column} was converted from {own} to {wanted}."]
            if factor != 1:
                return 1.0, [f"Column {column} is in {own}, and the case in {wanted}; columns.{name} must convert it."]
    return 1.0, []


def _unconverted(name: str, column: Column, units: Units) -> list[str]:
    """A note if a parameter's column names another unit than the case's. "mm" could also be a number per length."""
    for like in ("radius", "sigma", "t") if len(words(column.name)) > 1 else ():  # a lone D or h is only a name
        if (found := _units_of(like, column, units)) and found[2] != 1:
            advice = f"A parameter is taken as it stands; convert it in columns.{name} if its formulas do not."
            return [f"Column {column} is in {found[0]}, and the case in {found[1]}. {advice}"]
    return []


def _units_of(name: str, column: Column, units: Units) -> tuple[str, str, float | None] | None:
    """The column's unit, the case's, and the factor between them; None unless both are known."""
    label = next(filter(None, map(typed_unit, column.sample)), column.name)
    if name == "t":
        own = time_unit_in(label)
        return (own, units.time, (SECONDS | OTHER_SECONDS)[own] / SECONDS[units.time]) if own and units.time else None
    if kind_of_measure(name) == "sigma":
        level, wanted = level_unit_in(label), level_unit_in(units.sigma)
        return (level.name, wanted.name, level.factor_to(wanted)) if level and wanted else None
    length, unit = length_unit_in(label), length_unit_in(units.length)
    is_length = name in COORDINATES or kind_of_measure(name) == "length"
    return (length[0], unit[0], length[1] / unit[1]) if is_length and length and unit else None


def _complete_rows(table: DataTable) -> tuple[DataTable, list[str]]:
    """The rows that can be used, and notes on the others and on empty cells."""
    quantities = dict(table.quantities)
    places = [v for name, v in table.coordinates.items() if name != "t"]
    notes = []
    if places and (unplaced := np.isnan(places).any(axis=0) & np.isfinite(quantities["sigma"])).any():
        notes.append(
            f"Left out sigma in {unplaced.sum():,} row(s) with no place: {listed_lines(table.lines[unplaced])}."
        )
        quantities["sigma"] = np.where(unplaced, np.nan, quantities["sigma"])
    measured = np.isfinite(list(quantities.values())).any(axis=0)
    notes += left_out(table.lines[~measured], "with no measurement")
    kept = measured
    for name, values in {"t": table.coordinates["t"], **table.settings}.items():
        notes += left_out(table.lines[kept & np.isnan(values)], f"with no {name}")
        kept = kept & np.isfinite(values)
    for name, values in quantities.items():
        if not np.isfinite(values[kept]).any():
            raise InputError(f"columns.{name}: no usable row has a value for it; check the column, or remove it")
        if (empty := kept & np.isnan(values)).any():
            notes.append(f"{empty.sum():,} row(s) have no {name}: {listed_lines(table.lines[empty])}.")
    coordinates, settings, quantities = (
        {name: values[kept] for name, values in part.items()}
        for part in (table.coordinates, table.settings, quantities)
    )
    return DataTable(table.source, table.lines[kept], coordinates, settings, quantities), notes


def _check_values(table: DataTable, case: Case) -> None:
    times, end = table.coordinates["t"], case.problem.end_time

    def refuse(wrong: Any, values: Array, name: str, why: str) -> None:
        if wrong.any():
            raise InputError(f"line {table.lines[wrong][0]}: {name} = {values[wrong][0]:g} is {why}")

    refuse(times < 0, times, "t", "before the start; shift the times in columns.t, or leave such rows out with where")
    if "end_time" not in case.from_trace:
        why = f"past model.end_time = {end:g}; raise that to {times.max():g}, check the unit, or choose rows with where"
        refuse(times > end * (1 + 1e-9), times, "t", why)
    for name in table.coordinates.keys() & {"r", "depth"}:
        refuse(
            table.coordinates[name] < 0,
            table.coordinates[name],
            name,
            "outside the tumour; leave such rows out with where",
        )
    for name, values in table.settings.items():
        low, high = case.parameters[name].bounds
        refuse((values < low) | (values > high), values, name, f"outside its bounds [{low:g}, {high:g}]; widen them")
    for count, what, limit in (
        (len(table.groups[0]), "solves", MAX_SOLVES),
        (len(np.unique(times)), "times", MAX_TIMES),
    ):
        if count > limit:
            raise InputError(
                f"the rows need {count:,} distinct {what}, past the limit of {limit:,}; round or thin them"
            )


def _noise(given: float | Mapping[str, float] | None, quantities: list[str]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(quantities, given) if given else {}
    if unknown := given.keys() - set(quantities):
        raise InputError(f"noise.{min(unknown)}: this table does not measure it; use one of {', '.join(quantities)}")
    return dict(given)
