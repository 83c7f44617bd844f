"""Which solver a system gets."""

from collections.abc import Sequence
from functools import partial

from petsc4py import PETSc

from dcis_fem.forward.fem.linear.assembled import AssembledSystem
from dcis_fem.forward.fem.linear.checked import CheckedSystem
from dcis_fem.forward.fem.linear.condensed import CondensedSystem
from dcis_fem.forward.fem.linear.methods import Method
from dcis_fem.forward.fem.linear.terms import System, Term, Unknowns
from dcis_fem.meshing.distributed import DistributedMesh


def system_for(
    name: str, mesh: DistributedMesh, terms: Sequence[Term], unknowns: Unknowns, varies: bool = True
) -> System:
    """By the mesh's dimension and size. A system for which the user has given PETSc options is left whole to PETSc.

    The factors of a matrix that never `varies` do not grow old.

    Args:
        name: The prefix of its PETSc options.
        mesh: Where it lives.
        terms: The cells' matrices, whose weighted sum it is.
        unknowns: Which nodes have each field, and which of those are given.
        varies: Whether the matrix changes from step to step.
    """
    method = Method.for_mesh(mesh.whole.dimension, len(mesh.whole.points))
    if method is Method.MULTIGRID or PETSc.Options(f"{name}_").getAll():
        return AssembledSystem(name, mesh, terms, unknowns, method, direct=None)
    reserve = partial(AssembledSystem, name, mesh, terms, unknowns, Method.FACTORS, None)
    direct = CheckedSystem(CondensedSystem(name, mesh, terms, unknowns), reserve, mesh, terms, unknowns)
    return (
        AssembledSystem(name, mesh, terms, unknowns, method, direct)
        if method is Method.OLD_FACTORS and varies
        else direct
    )
