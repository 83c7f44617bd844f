"""The methods of solving a linear system, and their set-up in PETSc. The mesh's dimension and size choose one."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy.sparse import csr_array, vstack

from dcis_fem.arrays import Indices
from dcis_fem.meshing.distributed import DistributedMesh

MOST_FACTORED = 20_000
"""The most unknowns in 3D for which a factorisation is used: beyond that, multigrid is faster."""
MOST_PLAINLY_FACTORED = 20_000
"""The most unknowns in the plane for which PETSc's own LU is tried: beyond that, its ordering gets slow."""
MOST_COARSE_FACTORED = 10_000
"""The most unknowns for which multigrid's coarse level is factorised: beyond that, GAMG is faster."""


class LinearMethod(StrEnum):
    """How a linear system is solved.

    FACTORS factorises every matrix. OLD_FACTORS preconditions GMRES with an earlier matrix's factors, until new ones
    are worth their cost. MULTIGRID preconditions GMRES with a multigrid cycle.

    PLAIN_FACTORS is PETSc's own LU. It runs on one rank and does not pivot, but is quicker than MUMPS on a small mesh.
    """

    FACTORS = "factors"
    PLAIN_FACTORS = "plain factors"
    OLD_FACTORS = "old factors"
    MULTIGRID = "multigrid"

    @property
    def iterates(self) -> bool:
        return self in (LinearMethod.OLD_FACTORS, LinearMethod.MULTIGRID)

    @classmethod
    def for_mesh(cls, dimension: int, nodes: float) -> "LinearMethod":
        return cls.FACTORS if dimension == 2 else cls.OLD_FACTORS if nodes <= MOST_FACTORED else cls.MULTIGRID


class Coarsening(NamedTuple):
    """Multigrid's coarse level: the piecewise linear subspace of a system's fields.

    Attributes:
        prolongation: From all ranks' coarse unknowns to this rank's fine ones; None if the fields are linear already.
        coupled: Which of this rank's fine unknowns are tied to the interface's velocity; None in a system without it.
        coarse_coupled: The same for this rank's coarse unknowns. It is never None, as its length gives their number.
    """

    prolongation: csr_array | None
    coupled: NDArray[np.bool_] | None
    coarse_coupled: NDArray[np.bool_]

    @classmethod
    def of(
        cls, mesh: DistributedMesh, fields: Sequence[Indices], fixed: Indices, coupled: Indices | None = None
    ) -> "Coarsening":
        """The coarse level of a system whose unknowns are ordered field by field on each rank.

        Args:
            mesh: The fields' mesh.
            fields: For each field, the owned rows at which it has an unknown, in ascending order.
            fixed: Local rows whose values are given. No correction moves them.
            coupled: The local rows on the interface, if one of the fields is its velocity.
        """
        vertices, weights = mesh.from_vertices()
        rows = np.arange(mesh.owned)
        movable, tied = ~np.isin(rows, fixed), np.isin(rows, () if coupled is None else coupled)
        is_vertex = weights.max(axis=1) == 1
        coarse = [np.isin(rows, field) & is_vertex & movable for field in fields]
        counts = [int(chosen.sum()) for chosen in coarse]
        first, total = mesh.before_me(sum(counts)), mesh.comm.allreduce(sum(counts))
        blocks = []
        for field, chosen, before in zip(fields, coarse, np.cumsum([0, *counts]), strict=False):
            columns = mesh.numbered(chosen, first + before)[vertices[field]]
            row, corner = np.nonzero((columns >= 0) & (weights[field] > 0) & movable[field, None])
            blocks.append(csr_array((weights[field][row, corner], (row, columns[row, corner])), (len(field), total)))
        return cls(
            csr_array(vstack(blocks)) if mesh.whole.degree > 1 else None,
            None if coupled is None else np.concatenate([tied[field] for field in fields]),
            np.concatenate([tied[chosen] for chosen in coarse]),
        )


def use_factors(solver: PETSc.KSP) -> None:
    """Precondition by an LU factorisation."""
    solver.getPC().setType("lu")
    solver.getPC().setFactorSolverType("mumps" if PETSc.Sys.hasExternalPackage("mumps") else "superlu_dist")


def use_plain_factors(solver: PETSc.KSP) -> None:
    """Precondition by PETSc's own LU factorisation, in the order of minimum degree."""
    solver.getPC().setType("lu")
    solver.getPC().setFactorOrdering("qmd")


def use_multigrid(solver: PETSc.KSP, matrix: PETSc.Mat, coarsening: Coarsening) -> None:
    """Precondition by one cycle: smooth, correct among the linear fields, and smooth again.

    The coarse correction is by LU factors, or by GAMG if the coarse level is too large for them.
    """
    weights, first = coarsening.prolongation, matrix.getOwnershipRange()[0]
    if weights is None:
        _split_at_interface(solver, "gamg", coarsening.coupled, first)
        return
    sizes = (weights.shape[0], None), (len(coarsening.coarse_coupled), weights.shape[1])
    structure = weights.indptr.astype(PETSc.IntType), weights.indices.astype(PETSc.IntType), weights.data
    prolongation = PETSc.Mat().createAIJ(sizes, csr=structure, comm=matrix.getComm())
    cycle = solver.getPC()
    cycle.setType("mg")
    cycle.setMGLevels(2)
    cycle.setMGInterpolation(1, prolongation)
    PETSc.Options()[f"{solver.getOptionsPrefix()}pc_mg_galerkin"] = "both"  # petsc4py has no method for this
    smoother, coarse = cycle.getMGSmoother(1), cycle.getMGCoarseSolve()
    smoother.setType("richardson")
    smoother.setTolerances(max_it=1)
    _split_at_interface(smoother, "sor", coarsening.coupled, first)
    if weights.shape[1] <= MOST_COARSE_FACTORED:
        use_factors(coarse)
    else:
        coupled = None if coarsening.coupled is None else coarsening.coarse_coupled
        _split_at_interface(coarse, "gamg", coupled, prolongation.getOwnershipRangeColumn()[0])
    prolongation.destroy()


def _split_at_interface(solver: PETSc.KSP, kind: str, coupled: NDArray[np.bool_] | None, first: int) -> None:
    """Precondition the bulk by the PETSc method `kind`, and any unknowns on the interface by LU factors.

    The interface's unknowns form a saddle point that no smoother suits. But they lie on a surface, so their factors are
    cheap.
    """
    preconditioner, comm = solver.getPC(), solver.getComm()
    if coupled is None:
        preconditioner.setType(kind)
        return
    preconditioner.setType("fieldsplit")
    preconditioner.setFieldSplitType(PETSc.PC.CompositeType.SYMMETRIC_MULTIPLICATIVE)
    for name, chosen in (("surface", coupled), ("bulk", ~coupled)):
        rows = PETSc.IS().createGeneral((first + np.flatnonzero(chosen)).astype(PETSc.IntType), comm)
        preconditioner.setFieldSplitIS((name, rows))
        rows.destroy()
    surface, bulk = preconditioner.getFieldSplitSubKSP()
    use_factors(surface)
    bulk.getPC().setType(kind)
