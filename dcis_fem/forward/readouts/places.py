"""Refusing measurements at places that the tumour cannot have."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.measurements.grouping import Group, tables_of
from dcis_fem.measurements.readings import PlacedReadings
from dcis_fem.model.case import Case
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.data import FEWEST_TO_ALIGN, DataTable
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA

_ROUNDING = 1e-3  # a place may be outside by this share of the tumour's radius
_IN_DOUBT = 2.0  # the factor by which a tumour may be larger than declared, if its size or growth is to be estimated
_OUT_OF_SCALE = 20.0  # the most that a solid tumour's width may plausibly grow by: 8,000 times a ball's volume
_ANY_GROWTH = 100.0  # e-folds of the size over a run: the bound where the growth law gives none
_SIZE_KEYS = ("geometry.", "model.growth", "model.mu", "model.sigma_star")


def check_places(case: Case, groups: list[Group]) -> None:
    """Refuse the first row whose place is outside the tumour, whatever the law. A fit's verdict checks the others."""
    for table in tables_of(case):
        _check_outline(table, case.problem)
    rows = [f"{table.source}, line {line}" for table in tables_of(case) for line in table.lines[table.entries[1]]]
    for group in groups:
        own, start = group.case, 0
        sizing = {name for key, names in own.uses.items() if key.startswith(_SIZE_KEYS) for name in names}
        slack = _IN_DOUBT if any(own.parameters[name].uncertain for name in sizing) else 1.0
        for readings in group.readings:
            if isinstance(readings, PlacedReadings) and not own.problem.well_mixed:
                beyond, where = _beyond(own.problem, readings, slack, rows[group.slots[start]])
                if (wrong := beyond > _ROUNDING * own.problem.geometry.radius).any():
                    first = int(np.argmax(wrong))
                    place = np.array2string(readings.places[first], precision=6, separator=", ").rstrip(".")
                    raise InputError(
                        f"{rows[group.slots[start + first]]}: the {readings.placed_by} {place} is {where}; check its "
                        "unit and the tumour's size, or leave such rows out with where"
                    )
            start += len(readings.times)


def _check_outline(table: DataTable, problem: Problem) -> None:
    """Refuse an outline whose size is so far from the tumour's that it must be in another unit."""
    if not table.is_outline:
        return
    across, tumour = max(np.ptp(table.places[1][rows], axis=0).max() for rows in table.images), problem.geometry
    whole = np.ptp(tumour.samples(tumour.roles[0]), axis=0).max()
    largest = whole * (_OUT_OF_SCALE if problem.solid else _IN_DOUBT)
    if across > largest or (across < whole / _OUT_OF_SCALE**2 and max(map(len, table.images)) >= FEWEST_TO_ALIGN):
        raise InputError(
            f"{table.source}: its outline is {across:.3g} across, and the tumour starts {whole:.3g} across; give an "
            "outline file's pixel_size, or the unit of a table's columns"
        )


def _beyond(problem: Problem, readings: PlacedReadings, slack: float, row: str) -> tuple[Array, str]:
    """How far each place is outside the largest tumour possible at its time, and a phrase for the message."""
    sigma = np.linspace(min(problem.sigma_range[0], 0), problem.sigma_scale, 201)
    if problem.growth.names <= {SIGMA}:
        fastest = max(problem.growth({SIGMA: sigma}).max(), 0.0)
    else:  # G reads more than σ, so it cannot be bounded before a solve
        fastest = _ANY_GROWTH / (problem.end_time or 1.0)
    gain = slack**problem.dimension * np.exp(np.minimum(fastest * readings.times, _ANY_GROWTH))
    domain = problem.geometry
    if readings.placed_by == "point" and (problem.walled or problem.in_space or not Round.suits(problem)):
        places = domain.system.from_space(readings.places)
        unmoved = domain.distance_outside(places)
        past_outer = np.maximum(-domain.depth_within(domain.roles[0], places), 0)
        # A surface that is not round has no sharp bound on its advance, as a ball has. This bound is generous.
        advance = domain.radius * (gain - 1 if domain.solid else slack - 1)
        may_move = (gain > 1) | (readings.times * problem.gamma > 0)
        relaxing = domain.radius * (readings.times * problem.gamma > 0) * domain.solid
        return np.where(may_move, past_outer - advance - relaxing, unmoved), "outside the tumour"
    try:
        first = Round.of(problem)
    except InputError:
        axes = "x, y and z" if problem.in_space or problem.revolved else "x and y"
        raise InputError(
            f"{row}: {readings.placed_by} needs a round, symmetric case; give the place by {axes}"
        ) from None
    power = 2 if problem.coordinates is Coordinates.CYLINDRICAL else problem.dimension
    size = gain * (first.outer**power - first.inner**power)
    outer = size ** (1 / power) if problem.solid else np.full(len(gain), first.outer)
    inner = np.maximum(outer**power - size, 0) ** (1 / power) * (not problem.solid)
    outer = outer * (1.0 if problem.solid else slack)
    if readings.placed_by == "depth":
        return readings.places - (outer - inner), "past the centre" if problem.solid else "past the far side of the rim"
    radii = norm(readings.places - first.centre) if readings.placed_by == "point" else readings.places
    return np.maximum(radii - outer, inner - radii), "outside the tumour"


def deepest_measurement(case: Case, problem: Problem) -> float:
    """The greatest depth under a round solid's surface at which σ or a region's edge was measured; or infinity."""
    depths = [0.0]
    for table in filter(None, case.data):
        given = {**table.coordinates, **table.quantities}
        depths += [np.nanmax(given["depth"])] if "depth" in given else []
        inner = [own for name, own in given.items() if name == "r" or name.endswith("_radius")]
        depths += [problem.geometry.radius - np.nanmin(own) if problem.solid else np.inf for own in inner]
        depths += [np.inf] * ("x" in given)
    return float(max(depths)) if max(depths) > 0 else np.inf
