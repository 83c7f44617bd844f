"""Checks on a table's rows, for the faults that show before a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, rms
from dcis_fem.errors import InputError
from dcis_fem.io.tables.rows import left_out, listed_lines
from dcis_fem.model.case import Case
from dcis_fem.model.data import FEWEST_TO_ALIGN, MAX_SOLVES, MAX_TIMES, DataTable
from dcis_fem.model.measures import DISTANCE, EXTENT, kind_of_measure

_WHOLE_TUMOUR = ("radius", "tumour_area", "tumour_volume", "perimeter", "lumens", EXTENT)
_BEYOND_NOISE = 0.25  # as a fraction of the largest like value: noise may take an absent core below 0, but not so far
_PASTED_RUN = 3  # this many successive rows that repeat earlier ones, digit for digit, are not chance
_PASTED_DIGITS = 100  # coarser numbers, with fewer steps than this up to the largest, do repeat by chance


def complete_rows(table: DataTable, earlier: Sequence[str]) -> tuple[DataTable, list[str]]:
    """The rows that can be used, and notes on the others and on empty cells.

    If too few are left, the error repeats those notes and the `earlier` ones on how the rows were chosen.
    """
    quantities = dict(table.quantities)
    places = [v for name, v in table.coordinates.items() if name != "t"]
    notes = []
    for name in [name for name in quantities if name in table.placed] if places else ():
        if (unplaced := np.isnan(places).any(axis=0) & np.isfinite(quantities[name])).any():
            lines = listed_lines(table.lines[unplaced])
            notes.append(f"Left out {name} in {unplaced.sum():,} row(s) with no place: {lines}.")
            quantities[name] = np.where(unplaced, np.nan, quantities[name])
    measured = np.isfinite(list(quantities.values())).any(axis=0)
    notes += left_out(np.setdiff1d(table.lines, table.lines[measured]), "with no measurement")
    kept = measured
    for name, values in {"t": table.coordinates["t"], **table.settings}.items():
        notes += left_out(np.unique(table.lines[kept & np.isnan(values)]), f"with no {name}")
        kept = kept & np.isfinite(values)
    for name, values in quantities.items():
        if not np.isfinite(values[kept]).any():
            said = " ".join([*earlier, *notes])
            raise InputError(
                f"columns.{name}: no usable row has a value for it; check the column and the rows. {said}".rstrip()
            )
        if len(empty := np.setdiff1d(table.lines[kept], table.lines[kept & np.isfinite(values)])):
            notes.append(f"{len(empty):,} row(s) have no {name}: {listed_lines(empty)}.")
    return replace(table, quantities=quantities).rows(kept), notes


def with_usable_noise(table: DataTable) -> tuple[DataTable, list[str]]:
    """The table with empty or zero noise replaced by the root mean square of the other rows' noise; and notes.

    A published standard deviation of zero mostly means a single specimen. Taken at its word, it would pin the fit.
    """
    noise, notes = dict(table.noise), []
    for name, deviations in table.noise.items():
        measured = np.isfinite(table.quantities[name])
        if (negative := measured & (deviations < 0)).any():
            raise InputError(f"line {table.lines[negative][0]}: the noise of {name} is negative; check its column")
        if not (given := measured & (deviations > 0)).any():
            raise InputError(f"noise: no row gives one above zero for {name}; check the column, or remove the key")
        if (lacking := measured & ~given).any():
            usual = rms(deviations[given])
            noise[name] = np.where(given, deviations, usual)
            notes.append(
                f"{lacking.sum():,} row(s) give no noise for {name}, or zero, and were given that of the others, "
                f"{usual:.3g}: {listed_lines(table.lines[lacking])}."
            )
    return replace(table, noise=noise), notes


def unaligned(table: DataTable) -> list[str]:
    """A note if some outlines have too few points to be aligned with the model."""
    if not (
        table.is_outline and table.align and (few := sum(not table.is_aligned(len(rows)) for rows in table.images))
    ):
        return []
    return [f"{few:,} image(s) have under {FEWEST_TO_ALIGN} points, and are taken to be in the case's own frame."]


def check_values(table: DataTable, case: Case, by_line: bool = True) -> None:
    """Refuse a row that cannot be true of the case. Without `by_line`, as for an outline file, errors name no line."""
    times, end = table.coordinates["t"], case.problem.end_time

    def refuse(wrong: Any, values: Array, name: str, why: str) -> None:
        if wrong.any():
            raise InputError(f"line {table.lines[wrong][0]}: " * by_line + f"{name} = {values[wrong][0]:g} is {why}")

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
    _check_sizes(table, case)
    if DISTANCE in table.quantities and not (table.is_outline or np.nan_to_num(table.quantities[DISTANCE]).any()):
        raise InputError("columns.distance: the points of an outline need a [[data]] table of their own; add one")
    for count, what, limit in (
        (len(table.groups[0]), "solves", MAX_SOLVES),
        (len(np.unique(times)), "times", MAX_TIMES),
    ):
        if count > limit:
            raise InputError(
                f"the rows need {count:,} distinct {what}, past the limit of {limit:,}; round or thin them"
            )


def _check_sizes(table: DataTable, case: Case) -> None:
    """Refuse a negative size, a share above 1, or a region larger than its tumour, allowing for noise."""
    fix = "correct it, or empty the cell"
    for name, values in table.quantities.items():
        kind = "fraction" if name in case.problem.shares else kind_of_measure(name)
        if kind in (*case.problem.carried_names, "nutrient") or name == DISTANCE:
            continue
        alike = [own for other, own in table.quantities.items() if kind_of_measure(other) == kind]
        slack = max(_BEYOND_NOISE * (1.0 if kind == "fraction" else np.nanmax(alike)), 0.0)
        whole = table.quantities.get("radius", np.inf) if name.endswith("_radius") else np.inf
        for wrong, why in (
            (values < (0.0 if name in _WHOLE_TUMOUR else -slack), f"negative; {fix}"),
            (values > (1 + slack if kind == "fraction" else np.inf), "above 1; for percentages, put % in its name"),
            (values > whole + slack, f"more than the radius in that row; check the units, {fix}"),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                raise InputError(f"{table.cell(name, row)}: {name} = {values[row]:g} is {why}")


def with_duplicates_named(tables: Sequence[DataTable]) -> list[DataTable]:
    """The tables, each with a warning if some of its rows look pasted from earlier ones, of any of the tables.

    They stay in the fit, since only the user can know. But each counts as a new measurement, and narrows the bands.
    """
    seen: dict[tuple[Any, ...], str] = {}
    named = []
    for table in tables:
        parts = {**table.conditions, **table.quantities}
        rows = np.nan_to_num(np.column_stack([parts[name] for name in sorted(parts)]), nan=np.inf).tolist()
        keys = [(*sorted(parts), *row) for row in rows]
        repeated = np.zeros(len(keys), dtype=bool)
        for index, key in enumerate(keys):
            repeated[index] = key in seen
            seen.setdefault(key, f"line {table.lines[index]} of {table.source}")
        pasted = _pasted(table, repeated & np.nan_to_num(list(table.quantities.values())).any(axis=0))
        warnings = _copied_columns(table)
        if pasted.any() and not warnings:
            warnings = [
                f"{pasted.sum():,} rows of {table.source} repeat others exactly "
                f"({listed_lines(table.lines[pasted])}; the first is {seen[keys[int(pasted.argmax())]]} again)."
            ]
        advice = "If they were pasted twice, remove them: they narrow the bands."
        named.append(replace(table, warnings=tuple(f"{warning} {advice}" for warning in warnings)))
    return named


def _pasted(table: DataTable, repeated: Any) -> Any:
    """Mark the repeated rows that chance does not explain: long runs of them, or all if half the table is repeats."""
    distinct = np.unique(np.abs(table.values))
    if repeated.sum() < _PASTED_RUN:
        return repeated & False
    starts, ends = np.flatnonzero(np.diff(repeated, prepend=False, append=False)).reshape(-1, 2).T
    in_runs, measured = np.zeros_like(repeated), np.nan_to_num(list(table.quantities.values()))
    for start, end in zip(starts, ends, strict=True):
        in_runs[start:end] = len(np.unique(measured[:, start:end], axis=1).T) >= _PASTED_RUN
    if _decimal_step(distinct) * _PASTED_DIGITS > distinct.max():
        return in_runs & (in_runs.mean() > 1 / 3)
    return repeated if 2 * repeated.sum() >= len(repeated) else in_runs


def _decimal_step(values: Array) -> float:
    """The largest power of ten of which all the values are multiples."""
    steps = 10.0 ** (np.ceil(np.log10(values.max())) - np.arange(16))
    return float(next((step for step in steps if np.allclose(values / step, np.round(values / step), 0, 1e-6)), 0.0))


def _copied_columns(table: DataTable) -> list[str]:
    """Warnings about replicate columns that hold exactly the same numbers."""
    if not table.origins:
        return []
    copies: dict[bytes, list[str]] = {}
    for name, values in table.quantities.items():
        for origin in dict.fromkeys(table.origins[name].tolist()):
            own = values[table.origins[name] == origin]
            if len(np.unique(own[np.isfinite(own)])) >= _PASTED_RUN:
                copies.setdefault(name.encode() + own.tobytes(), []).append(origin)
    copied = [" and ".join(origins[:3]) for origins in copies.values() if len(origins) > 1]
    return [f"In {table.source}, {origins} hold the same numbers." for origins in copied[:3]]
