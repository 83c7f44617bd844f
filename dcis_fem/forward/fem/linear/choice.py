"""Which solver a system gets."""

from collections.abc import Sequence
from functools import partial

from dcis_fem.forward.fem.linear.assembled import AssembledSystem
from dcis_fem.forward.fem.linear.checked import CheckedSystem
from dcis_fem.forward.fem.linear.condensed import CondensedSystem
from dcis_fem.forward.fem.linear.methods import MOST_PLAINLY_FACTORED, LinearMethod
from dcis_fem.forward.fem.linear.petsc_options import choices
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, System, Term
from dcis_fem.meshing.distributed import DistributedMesh


def system_for(
    name: str, mesh: DistributedMesh, terms: Sequence[Term], unknowns: NodalUnknowns, varies: bool, by_us: bool
) -> System:
    """Build a system, with the solver that suits the mesh's dimension and size.

    A system for which the user has set PETSc options is left wholly to PETSc. So is one with a matrix from a user's
    term, which may need pivoting. A matrix that never `varies` needs no iteration with our factors, as they stay exact.

    Args:
        name: The prefix of its PETSc options.
        mesh: The unknowns' mesh.
        terms: The cells' matrices, whose weighted sum it is.
        unknowns: Which nodes have each field, and which of those are given.
        varies: Whether the matrix changes from step to step.
        by_us: Whether our own factorisation may be used.
    """
    by_petsc = partial(AssembledSystem, name, mesh, terms, unknowns, direct=None)
    checked = partial(
        CheckedSystem, reserve=partial(by_petsc, LinearMethod.FACTORS), mesh=mesh, terms=terms, unknowns=unknowns
    )
    method = LinearMethod.for_mesh(mesh.whole.dimension, len(mesh.whole.points))
    if method is LinearMethod.MULTIGRID or choices(name) or any(term.assembler.is_a_users for term in terms):
        return by_petsc(method)
    if by_us:
        direct = checked(CondensedSystem(name, mesh, terms, unknowns))
        return by_petsc(method, direct=direct) if method is LinearMethod.OLD_FACTORS and varies else direct
    small = mesh.comm.size == 1 and mesh.size <= MOST_PLAINLY_FACTORED
    if method is LinearMethod.FACTORS and small and len(unknowns.present) == 1:  # two fields make a saddle point
        return checked(by_petsc(LinearMethod.PLAIN_FACTORS))
    return by_petsc(method)
