"""The kernels of tuned.c, with the tables that they read."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import basix
import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.assembly.integrals import INTERFACE, NUTRIENT, PRESSURE_INTEGRALS, Integrals, written
from dcis_fem.forward.fem.assembly.kernel_assembler import Kernel
from dcis_fem.meshing.element import CELL_TYPES, Simplex, simplex
from dcis_fem.runtime.native.library import ffi, library

TUNED = PRESSURE_INTEGRALS, NUTRIENT, INTERFACE
SIGNATURES = Path(__file__).with_name("signatures.json")
"""For each kernel, the signatures of the forms that it matched. `make signatures` checks them and writes the file."""
_LANES = 4  # as in dense.h


def checked_kernel(integrals: Integrals, dimension: int, degree: int) -> Kernel | None:
    """The tuned kernel for these integrals; None unless it was checked against their forms as they now stand."""
    checked = _signatures().get(integrals.name)
    if checked and checked.get(f"{dimension}D, degree {degree}") == written(integrals, dimension, degree).signature:
        return tuned_kernels(dimension, degree)[integrals.name]
    return None


@cache
def _signatures() -> dict[str, dict[str, str]]:
    return dict(json.loads(SIGNATURES.read_text(encoding="utf-8")))


@cache
def tuned_kernels(dimension: int, degree: int) -> dict[str, Kernel]:
    """The compiled kernels, by the names of their integrals. Each uses the same quadrature as the forms it replaces."""
    element = simplex(dimension, degree)
    nodes = len(element.nodes)
    rules = {
        "STIFFNESS_POINTS": basix.make_quadrature(CELL_TYPES[dimension], 2 * degree - 2),
        "MASS_POINTS": basix.make_quadrature(CELL_TYPES[dimension], 2 * degree),
    }
    on_facet = basix.make_quadrature(CELL_TYPES[dimension - 1], 2 * degree + 1)
    sizes = {name: _padded(len(weights)) for name, (_, weights) in rules.items()}
    sizes |= {"FACET_POINTS": len(on_facet[1]), "FACET_NODES": len(element.nodes_on[dimension - 1][0])}
    compiled = library(Path(__file__).with_suffix(".c"), DIMENSION=dimension, NODES=nodes, **sizes)
    stiffness, mass = (_rule(element, *rule) for rule in rules.values())
    # For a cell with n nodes, a block's first n columns are a matrix, and the next is a vector.
    block, matrix, vector = (nodes, _padded(nodes + 1)), slice(nodes), nodes

    def kernel(name: str, tables: list[Array], **layout: Any) -> tuple[str, Kernel]:
        address = int(ffi.cast("uintptr_t", getattr(compiled, name)))
        return name, Kernel(address, tables=np.concatenate(tables), **layout)

    return dict(
        [
            kernel(
                "pressure",
                [stiffness, mass],
                shape=block,
                parts={"stiffness": (..., matrix), "load": (..., vector)},
                numbers=(),
                fields={"density": nodes},
            ),
            kernel(
                "nutrient",
                [mass],
                shape=block,
                parts={"jacobian": (..., matrix), "residual": (..., vector)},
                numbers=("diffusion",),
                fields={"storage": nodes, "source": nodes, "sigma": nodes, "shift": nodes * dimension},
            ),
            kernel(
                "interface",
                [_facet_rule(element, *on_facet)],
                shape=(2, *block),
                parts={
                    "coupling": np.s_[:, 0, :, matrix],
                    "bending": np.s_[:, 1, :, matrix],
                    "tension": np.s_[:, 1, :, vector],
                },
                numbers=("gamma",),
                fields={"advance": nodes, "pressure": nodes, "offset": nodes, "direction": nodes * dimension},
            ),
        ]
    )


def _padded(count: int) -> int:
    return -(-count // _LANES) * _LANES


def _with_columns(table: Array, count: int) -> Array:
    return np.concatenate([table, np.zeros((*table.shape[:-1], count - table.shape[-1]))], axis=-1)


def _rule(element: Simplex, points: Array, weights: Array) -> Array:
    """A quadrature rule, laid out as tuned.c's RULE. It is padded with copies of its points that have zero weight."""
    count = _padded(len(points))
    table = element.tabulate(np.resize(points, (count, element.dimension)))
    parts = (
        _with_columns(weights, count),
        table.transpose(2, 0, 1),
        _with_columns(table, _padded(len(element.nodes) + 1)),
    )
    return np.concatenate([part.ravel() for part in parts])


def _facet_rule(element: Simplex, points: Array, weights: Array) -> Array:
    """A facet rule for tuned.c: the weights, then each facet's nodes and their shape functions' values and slopes."""
    parts, facet = [weights], element.dimension - 1
    for vertices, nodes in zip(element.parts[facet], element.nodes_on[facet], strict=True):
        origin, *others = element.nodes[vertices]
        tangents = np.subtract(others, origin)
        table = element.tabulate(origin + points @ tangents)[..., nodes]
        shapes = np.concatenate([table[:1], np.tensordot(tangents, table[1:], 1)]).swapaxes(0, 1)
        parts += [np.array(nodes, dtype=float), _with_columns(shapes, _padded(len(nodes))).ravel()]
    return np.concatenate(parts)
