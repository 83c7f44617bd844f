"""A [[data]] table that names an outline file, in place of columns."""

from pathlib import Path

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, about
from dcis_fem.geometry.surfaces.facets import spread_over
from dcis_fem.io.cases.named_files import beside
from dcis_fem.io.cases.schema import Data
from dcis_fem.io.data.checks import check_values
from dcis_fem.io.data.column_roles import left_side
from dcis_fem.io.geometry.mesh_data import MESH_SUFFIXES, SURFACE_SUFFIXES, load_mesh
from dcis_fem.io.geometry.unread import suffix_of
from dcis_fem.model.case import Case
from dcis_fem.model.data import DataTable
from dcis_fem.model.formula import Formula
from dcis_fem.model.measures import DISTANCE

_MOST_POINTS = 2000  # kept from one outline; they are later averaged in far fewer patches
_OF_A_TABLE = {"file", "sheet", "where", "units", "label"}


def read_outline_rows(case: Case, keys: Data, folder: Path) -> DataTable:
    """A row for each point that the files have on the free boundary."""
    if given := keys.model_dump(exclude_defaults=True).keys() & _OF_A_TABLE:
        raise InputError(f"{min(given)}: this is for a table of rows, and not for an outline; remove one of them")
    if case.problem.well_mixed:
        raise InputError("outline: a chamber has no boundary; remove it")
    if keys.t is None and case.problem.end_time:
        raise InputError("t: missing; say when the outline was drawn, as in t = 3")
    if not isinstance(keys.noise, float | None):
        raise InputError("noise: give one number, for the error of a point's place")
    settings, source = _settings(case, keys), ", ".join(keys.outline)
    with about("outline"):
        points, notes = _points(case, keys, [beside(folder, name) for name in keys.outline])
    if len(points) > _MOST_POINTS:
        notes.append(f"Took {_MOST_POINTS:,} of its {len(points):,} points, from all over it.")
        points = points[spread_over(len(points), _MOST_POINTS)]
    ones = np.ones(len(points))
    table = DataTable(
        source,
        np.arange(1, len(points) + 1),
        {"t": (keys.t or 0.0) * ones, **dict(zip("xyz", points.T, strict=False))},
        {name: value * ones for name, value in settings.items()},
        {DISTANCE: 0 * ones},
        {DISTANCE: keys.noise * ones} if keys.noise else {},
        tuple(f"{source}: {note}" for note in notes),
        placed=frozenset([DISTANCE]),
        align=keys.align,
    )
    with about(source):
        check_values(table, case, by_line=False)
    return table


def _settings(case: Case, keys: Data) -> dict[str, float]:
    """The parameters that `columns` sets for the image, such as its dose."""
    found = {}
    for given, text in keys.columns.items():
        name = left_side(given, case)
        try:
            value = float(str(text))
        except ValueError:
            value = np.nan
        if name not in case.parameters or not np.isfinite(value):
            raise InputError(
                f"columns.{given}: beside an outline, this can only set a parameter, as in {{ dose = 25 }}"
            )
        found[name] = value
    return found


def _points(case: Case, keys: Data, paths: list[Path]) -> tuple[Array, list[str]]:
    """The outline's points in the case's unit, and notes. The pixel size defaults to `geometry.pixel_size`."""
    problem, geometry = case.problem, case.source.tables.get("geometry", {})
    inherited = geometry.get("pixel_size")
    pixel_size = keys.pixel_size or (float(Formula.parse(case.filled(str(inherited), {}), ())()) if inherited else None)
    in_space = all(suffix_of(path) in (*SURFACE_SUFFIXES, *MESH_SUFFIXES) for path in paths)
    if in_space != (problem.dimension == 3):
        wanted = "a closed surface or a 3D mesh" if problem.dimension == 3 else "polygons or a mask"
        raise InputError(f"this tumour is in {problem.dimension}D; give {wanted}, or a table of points")
    if in_space:
        from dcis_fem.io.geometry.solids import free_points

        return free_points(
            {path.name: load_mesh(path) for path in paths}, keys.curves, problem.solid, pixel_size or 1.0
        )
    from dcis_fem.io.geometry.outlines import read_free_curves

    curves, notes = read_free_curves(paths, keys.curves, problem.solid, pixel_size, case.units.length)
    return np.vstack(curves), notes
