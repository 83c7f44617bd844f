"""Compiling ahead of time, for an image or for a cluster whose nodes have no compiler."""

from collections.abc import Iterable
from itertools import product

from dcis_fem.errors import RunError
from dcis_fem.forward.fem.assembly.compiler import compiled
from dcis_fem.forward.fem.assembly.integrals import BOUNDARY_FLUX, PRESSURE_FEEDBACK, SEALED_END, SLIP, STATES, written
from dcis_fem.forward.fem.assembly.tuned import TUNED
from dcis_fem.forward.fem.backend import why_not_built
from dcis_fem.geometry.systems import AXISYMMETRIC


def compile_everything(degrees: Iterable[int]) -> None:
    """Compile all that runs of these degrees can need on the default back end, in 2D, in (r, z) and in 3D."""
    for dimension, degree in product((2, 3), degrees):
        if cause := why_not_built(dimension, degree):
            raise RunError(f"{cause} Runs will use the slower back end, dolfinx.")
        for integrals in (PRESSURE_FEEDBACK, STATES, BOUNDARY_FLUX, SLIP, *[SEALED_END] * (dimension == 3)):
            for ((form, _),) in written(integrals, dimension, degree).parts.values():
                compiled(form)
        for integrals in (*TUNED, PRESSURE_FEEDBACK, STATES, BOUNDARY_FLUX) * (dimension == 2):
            for summands in written(integrals, dimension, degree, AXISYMMETRIC).parts.values():
                for form, _ in summands:
                    compiled(form)


if __name__ == "__main__":
    compile_everything(range(1, 7))
