"""One field on one radial grid, by finite volumes:  (σ − σ_past)/τ − w·∂ᵣσ + f(σ) = DΔσ.

A cell has the conductance of an annulus or a spherical shell, and the faces of a node's control volume are placed so
that a constant uptake is exact. The matrix is then an M-matrix, so σ cannot become negative, however sharp the law.
"""

import math
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.volumes.laws import JUMP_WIDTH, NEGLIGIBLE, consume, set_level
from dcis_fem.forward.radial.volumes.loops import enclosed, largest, solve_tridiagonal
from dcis_fem.forward.radial.volumes.machine import evaluate
from dcis_fem.forward.radial.volumes.tumour import NOT_FINITE, RADIUS, UNBOUNDED, UNCONVERGED, Tumour

_CONVERGED = 1e-4  # a relative Newton step this small leaves about its square
_MOST_HALVINGS = 30
_RUNAWAY = 1e34  # a step of this many times the species' size is about to overflow


class MovingGrid(NamedTuple):
    """A grid whose nodes keep their fractions of the way across the tumour, and so move at a speed w.

    Attributes:
        conductances: Each cell's conductance, for D = 1.
        volumes: Each node's control volume, ∫ r^(d−1) dr.
        carried: The weight of σ's difference across each cell in w·∂ᵣσ: one row for the cell's inner node, and one for
            its outer node.
        per_time: 1/τ; or 0 if only the steady fields are solved for.
        past: σ_past, in a row for each field.
        inflows: The part of each volume's gain that does not depend on σ, in a row for each field. At a Dirichlet
            boundary it is σ itself.
        values: All that the laws read, at the nodes.
    """

    conductances: Array
    volumes: Array
    carried: Array
    per_time: float
    past: Array
    inflows: Array
    values: Array


def grid_of(tumour: Tumour, values: Array, per_time: float, past: Array, speeds: tuple[float, float]) -> MovingGrid:
    """The grid on the radii in a table of values, which may start at the centre. `speeds` are the two ends' speeds."""
    radii, dimension = values[RADIUS], tumour.dimension
    cells = len(radii) - 1
    conductances, volumes, carried = np.empty(cells), np.empty(cells + 1), np.zeros((2, cells))
    within = enclosed(radii[0], dimension)
    for i in range(cells):
        width = radii[i + 1] - radii[i]
        # A shell's conductance is undefined at r = 0. Any value is exact there, if the volumes agree with it.
        inside = radii[i] or radii[1] / 4
        conductances[i] = inside * radii[i + 1] / width if dimension == 3 else 1 / math.log1p(width / inside)
        face = conductances[i] * width * (radii[i] + radii[i + 1]) / 2
        volumes[i], within = (face - within) * (1 / dimension), face
    volumes[cells] = (enclosed(radii[cells], dimension) - within) / dimension
    if per_time:
        carried[0, 0], carried[1, -1] = speeds[0] / (radii[1] - radii[0]), speeds[1] / (radii[-1] - radii[-2])
        stretching = (speeds[1] - speeds[0]) / (radii[-1] - radii[0])
        for i in range(1, cells):
            before, after = radii[i] - radii[i - 1], radii[i + 1] - radii[i]
            weight = (speeds[0] + stretching * (radii[i] - radii[0])) / (before * after * (before + after))
            carried[1, i - 1], carried[0, i] = weight * after * after, weight * before * before
    return MovingGrid(conductances, volumes, carried, per_time, past, _inflows(tumour, values), values)


def _inflows(tumour: Tumour, values: Array) -> Array:
    inflows, at_end = np.zeros((len(tumour.fields), values.shape[1])), np.empty((len(values), 1))
    for side in range(2):
        for row in range(2):  # the radius and the time
            at_end[row, 0] = values[row, -side if row == RADIUS else 0]
        for index in range(len(tumour.fields)):
            end = tumour.ends[index, side]
            if not end.sealed:
                given = evaluate(tumour.programs, end.inflow, at_end)[0]
                inflows[index, -side] = given if end.fixed else given * _area(tumour, at_end[RADIUS, 0])
    return inflows


def _area(tumour: Tumour, radius: float) -> float:
    return radius * radius if tumour.dimension == 3 else radius


def solve_field(tumour: Tumour, grid: MovingGrid, index: int, sigma: Array, most_steps: int) -> int:
    """Overwrite a guess at σ with the second-order solution, by Newton's method. Return a fault's kind, or 0.

    The equations are the gradient of an energy, which is convex if f does not decrease. A step is shortened while it
    overshoots the least energy along it. The first is left whole: for a saturating law it ends below the solution, and
    all later steps then rise towards it.
    """
    field, count = tumour.fields[index], len(sigma)
    for side in range(2):
        if tumour.ends[index, side].fixed:
            sigma[-side] = grid.inflows[index, -side]
    loss, slope, step, trial = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    _find_loss(tumour, grid, index, sigma, loss, slope)
    floor, share = NEGLIGIBLE * field.scale, _CONVERGED * (JUMP_WIDTH if field.jumps else 1.0)
    for taken in range(most_steps):
        for least_slope in (-np.inf, 0.0):  # a law that decreases may turn the step uphill
            if not _find_step(tumour, grid, index, loss, slope, least_slope, step):
                return UNBOUNDED
            descent = -_product(step, loss)
            if not descent < 0:
                break
        large = 0
        for i in range(count):
            large += not abs(step[i]) <= share * abs(sigma[i]) + floor
        if not large:
            if largest(sigma) > field.highest:
                return UNBOUNDED
            for i in range(count):
                sigma[i] = max(sigma[i] + step[i], field.least)
            set_level(tumour, index, sigma, grid.values)
            return 0
        if not largest(step) < _RUNAWAY * field.scale:
            return NOT_FINITE
        unchecked = _stop_on_jumps(tumour.jumps[index, : field.jumps], sigma, step) or not taken
        for _ in range(_MOST_HALVINGS):
            for i in range(count):
                trial[i] = sigma[i] + step[i]
            _find_loss(tumour, grid, index, trial, loss, slope)
            if unchecked or _product(step, loss) <= descent / 2:
                break
            for i in range(count):
                step[i] /= 2
        for i in range(count):
            sigma[i] = trial[i]
    return UNCONVERGED


def _product(one: Array, other: Array) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


def _stop_on_jumps(jumps: Array, sigma: Array, step: Array) -> bool:
    """Stop each node's Newton step at any jump of the law, which it would otherwise miss; True if any was stopped."""
    stopped = False
    for jump in jumps:
        for i in range(len(sigma)):
            if (sigma[i] - jump) * (sigma[i] + step[i] - jump) < 0 and abs(sigma[i] - jump) > JUMP_WIDTH * jump:
                step[i], stopped = jump - sigma[i], True
    return stopped


def _find_sink(tumour: Tumour, grid: MovingGrid, index: int, sigma: Array, sink: Array, slope: Array) -> None:
    """Write f(σ) + ∂ₜσ, taken at fixed radii, in `sink`, and f′ in `slope`."""
    consume(tumour, index, sigma, grid.values, sink, slope)
    if not tumour.fields[index].steady:
        past, carried = grid.past[index], grid.carried
        for i in range(len(sigma)):
            sink[i] += (sigma[i] - past[i]) * grid.per_time
        for side in range(2):
            for i in range(len(sigma) - 1):
                sink[i + side] -= carried[side, i] * (sigma[i + 1] - sigma[i])


def _find_loss(tumour: Tumour, grid: MovingGrid, index: int, sigma: Array, loss: Array, slope: Array) -> None:
    """Write the residual, which is each control volume's net loss, in `loss`, and f′ in `slope`."""
    _find_sink(tumour, grid, index, sigma, loss, slope)
    diffusivity, conductances, inflow = tumour.fields[index].diffusivity, grid.conductances, grid.inflows[index]
    for i in range(len(sigma)):
        loss[i] = grid.volumes[i] * loss[i] - inflow[i]
    for side in range(2):
        signed = diffusivity if side else -diffusivity
        for i in range(len(conductances)):
            loss[i + side] += signed * conductances[i] * (sigma[i + 1] - sigma[i])
    for side in range(2):
        end = tumour.ends[index, side]
        exchange = end.transfer * _area(tumour, grid.values[RADIUS, -side])
        loss[-side] = 0.0 if end.fixed else loss[-side] + exchange * sigma[-side]


def _find_step(
    tumour: Tumour, grid: MovingGrid, index: int, loss: Array, slope: Array, least: float, step: Array
) -> bool:
    """Write Newton's step in `step`, with f′ raised to at least `least`; False if the matrix is singular."""
    field, cells, volumes = tumour.fields[index], len(grid.conductances), grid.volumes
    below, diagonal, above = np.empty(cells), np.empty(cells + 1), np.empty(cells)
    transient, diffusivity = 0.0 if field.steady else 1.0, field.diffusivity
    for i in range(cells):
        below[i] = transient * volumes[i + 1] * grid.carried[1, i] - diffusivity * grid.conductances[i]
        above[i] = -transient * volumes[i] * grid.carried[0, i] - diffusivity * grid.conductances[i]
    for i in range(cells + 1):
        diagonal[i] = volumes[i] * ((least if slope[i] < least else slope[i]) + transient * grid.per_time)
        step[i] = -loss[i]
    for i in range(cells):
        diagonal[i] -= above[i]
    for i in range(cells):
        diagonal[i + 1] -= below[i]
    for side in range(2):
        end = tumour.ends[index, side]
        diagonal[-side] += end.transfer * _area(tumour, grid.values[RADIUS, -side])
        if end.fixed:
            below[-side], diagonal[-side], above[-side] = 0.0, 1.0, 0.0
    return solve_tridiagonal(below, diagonal, above, step)


def raise_order(tumour: Tumour, grid: MovingGrid, index: int, sigma: Array) -> None:
    """Deferred correction: adjust the inflows for how the sink s = DΔσ of a first solution varies in each volume.

    The next solution is then of fourth order. With cells of widths a and b beside it, a node's mean sink is
    s + (b − a)/3·s′ + (a² − ab + b²)/12·Δs.
    """
    sink, radii, inflow = np.empty(len(sigma)), grid.values[RADIUS], grid.inflows[index]
    _find_sink(tumour, grid, index, sigma, sink, np.empty(len(sigma)))
    for i in range(1, len(sigma) - 1):
        a, b = radii[i] - radii[i - 1], radii[i + 1] - radii[i]
        rise_before, rise_after = sink[i] - sink[i - 1], sink[i + 1] - sink[i]
        gradient = (rise_before * b * b + rise_after * a * a) / (a * b * (a + b))
        outflow = grid.conductances[i] * rise_after - grid.conductances[i - 1] * rise_before
        inflow[i] -= grid.volumes[i] * (b - a) * (1 / 3) * gradient + (a * a - a * b + b * b) * (1 / 12) * outflow
    for side, neighbour in enumerate((1, -2)):
        end = tumour.ends[index, side]
        if not end.fixed:  # where σ has no slope, at the centre or on a sealed boundary, neither has the sink
            inflow[-side] -= grid.volumes[-side] * (sink[neighbour] - sink[-side]) / (6 if end.sealed else 3)
