"""The choice of back end: our own C where it applies, or only FFCx's kernels and PETSc's solvers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from mpi4py.MPI import Intracomm

from dcis_fem.arrays import Indices
from dcis_fem.errors import RunError
from dcis_fem.forward.fem.assembly.assembler import Assembler
from dcis_fem.forward.fem.assembly.integrals import Integrals
from dcis_fem.forward.fem.assembly.kernel_assembler import KernelAssembler
from dcis_fem.forward.fem.assembly.plain import FormAssembler
from dcis_fem.forward.fem.assembly.tuned import checked_kernel, tuned_kernels
from dcis_fem.forward.fem.linear.choice import system_for
from dcis_fem.forward.fem.linear.condensed import SOURCES
from dcis_fem.forward.fem.linear.petsc_options import unseen_reports
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, System, Term
from dcis_fem.geometry.systems import CoordinateSystem
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.settings import Numerics
from dcis_fem.runtime.native.library import library

_LONGEST_CAUSE = 300  # the most characters of a compiler's error that a message quotes


@dataclass(frozen=True)
class Backend:
    """Makes the assemblers and the linear systems of a run.

    Attributes:
        uses_our_c: Whether the tuned kernels and our own LU factorisation may be used.
        notes: Warnings for the user about the choice of back end.
    """

    uses_our_c: bool
    notes: tuple[str, ...] = ()

    @classmethod
    def chosen(cls, numerics: Numerics, dimension: int, comm: Intracomm) -> "Backend":
        """The back end that the case asks for. If any rank cannot build our C, all ranks do without it."""
        if numerics.backend == "dolfinx":
            return cls(uses_our_c=False)
        if cause := next(filter(None, comm.allgather(why_not_built(dimension, numerics.degree))), None):
            note = f'The tuned kernels could not be built, so the slower numerics.backend = "dolfinx" was used. {cause}'
            return cls(uses_our_c=False, notes=(note,))
        return cls(uses_our_c=True, notes=unseen_reports())

    @property
    def name(self) -> str:
        return "auto" if self.uses_our_c else "dolfinx"

    def assembler(
        self,
        integrals: Integrals,
        mesh: DistributedMesh,
        facets: Indices | None = None,
        system: CoordinateSystem | None = None,
    ) -> Assembler:
        """An assembler of the integrals over all cells, or over `facets`. The coordinates default to the mesh's."""
        whole, system = mesh.whole, system or mesh.whole.system
        is_tuned = self.uses_our_c and not system.revolved
        kernel = checked_kernel(integrals, whole.dimension, whole.degree) if is_tuned else None
        return KernelAssembler(kernel, mesh, facets) if kernel else FormAssembler(integrals, mesh, facets, system)

    def system(
        self, name: str, mesh: DistributedMesh, terms: Sequence[Term], unknowns: NodalUnknowns, varies: bool = True
    ) -> System:
        """The linear system that sums these terms, with its solver. See `system_for` for the arguments."""
        return system_for(name, mesh, terms, unknowns, varies, self.uses_our_c)


@cache
def why_not_built(dimension: int, degree: int) -> str | None:
    """Build and load all of our C that a run needs. Return the cause of a failure, or None on success."""
    try:
        tuned_kernels(dimension, degree)
        for source in SOURCES:
            library(source)
    except (RunError, OSError) as error:
        return " ".join(str(error).split())[:_LONGEST_CAUSE]
    return None
