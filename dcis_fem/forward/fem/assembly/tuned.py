"""The kernels of tuned.c, with the tables that they read."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import basix
import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.assembly.assembler import Kernel
from dcis_fem.meshing.element import CELL_TYPES, Simplex, simplex
from dcis_fem.runtime.native.library import ffi, library

_LANES = 4  # as in dense.h


class TunedKernels(NamedTuple):
    """For a cell with n nodes, a block's first n columns are a matrix, and the next is a vector.

    Attributes:
        pressure: One block, of `stiffness` and `load`.
        nutrient: One, of `mass`·diag(storage) + `transport`, and of `nutrient_residual`.
        interface: One of `coupling`, and one of `bending` and `tension`.
        survey: One row: the integral of each shape function, and then the cell's shape, as in `cell_shapes`.
    """

    pressure: Kernel
    nutrient: Kernel
    interface: Kernel
    survey: Kernel


@cache
def tuned_kernels(dimension: int, degree: int) -> TunedKernels:
    """They use the same rules of quadrature as the plain forms."""
    element = simplex(dimension, degree)
    nodes = len(element.nodes)
    rules = {
        "STIFFNESS_POINTS": basix.make_quadrature(CELL_TYPES[dimension], 2 * degree - 2),
        "MASS_POINTS": basix.make_quadrature(CELL_TYPES[dimension], 2 * degree),
        "VOLUME_POINTS": (element.quadrature_points, element.weights),
    }
    on_facet = basix.make_quadrature(CELL_TYPES[dimension - 1], 2 * degree + 1)
    sizes = {name: _padded(len(weights)) for name, (_, weights) in rules.items()}
    sizes |= {"FACET_POINTS": len(on_facet[1]), "FACET_NODES": len(element.nodes_on[dimension - 1][0])}
    compiled = library(Path(__file__).with_suffix(".c"), DIMENSION=dimension, NODES=nodes, **sizes)
    stiffness, mass, volume = (_rule(element, *rule) for rule in rules.values())
    block = nodes, _padded(nodes + 1)

    def kernel(
        name: str, shape: tuple[int, ...], numbers: tuple[str, ...], fields: dict[str, int], *tables: Array
    ) -> Kernel:
        return Kernel(
            int(ffi.cast("uintptr_t", getattr(compiled, name))), shape, numbers, fields, np.concatenate(tables)
        )

    in_cells = dict.fromkeys(("storage", "source", "sigma"), nodes) | {"shift": nodes * dimension}
    on_facets = dict.fromkeys(("advance", "pressure", "offset"), nodes) | {"direction": nodes * dimension}
    return TunedKernels(
        kernel("pressure", block, (), {"density": nodes}, stiffness, mass),
        kernel("nutrient", block, ("diffusion",), in_cells, mass),
        kernel("interface", (2, *block), ("gamma",), on_facets, _facet_rule(element, *on_facet)),
        kernel("survey", (nodes + 1,), (), {"orientation": 1}, volume, _rule(element, element.nodes, np.zeros(nodes))),
    )


def _padded(count: int) -> int:
    return -(-count // _LANES) * _LANES


def _with_columns(table: Array, count: int) -> Array:
    return np.concatenate([table, np.zeros((*table.shape[:-1], count - table.shape[-1]))], axis=-1)


def _rule(element: Simplex, points: Array, weights: Array) -> Array:
    """A RULE. It is filled up with copies of its points that have no weight."""
    count = _padded(len(points))
    table = element.tabulate(np.resize(points, (count, element.dimension)))
    parts = (
        _with_columns(weights, count),
        table.transpose(2, 0, 1),
        _with_columns(table, _padded(len(element.nodes) + 1)),
    )
    return np.concatenate([part.ravel() for part in parts])


def _facet_rule(element: Simplex, points: Array, weights: Array) -> Array:
    """The weights; and for each facet its nodes, and their values and slopes along it at each point."""
    parts, facet = [weights], element.dimension - 1
    for vertices, nodes in zip(element.parts[facet], element.nodes_on[facet], strict=True):
        origin, *others = element.nodes[vertices]
        tangents = np.subtract(others, origin)
        table = element.tabulate(origin + points @ tangents)[..., nodes]
        shapes = np.concatenate([table[:1], np.tensordot(tangents, table[1:], 1)]).swapaxes(0, 1)
        parts += [np.array(nodes, dtype=float), _with_columns(shapes, _padded(len(nodes))).ravel()]
    return np.concatenate(parts)
