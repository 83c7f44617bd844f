"""Starting PETSc, after MPI."""

import os

from dcis_fem.runtime.parallel import alone


def start_petsc() -> None:
    """Start MPI and then PETSc. The packages that use DOLFINx call this before they import it.

    Each rank starts PETSc alone: in a sweep some never need it, and a start on all ranks would wait for them.
    """
    if "-no_signal_handler" not in (options := os.environ.get("PETSC_OPTIONS", "")):
        # PETSc, and the copy of it inside gmsh, would take over SIGTERM, where we want to save and stop.
        os.environ["PETSC_OPTIONS"] = f"{options} -no_signal_handler".strip()
    comm = alone()
    import petsc4py

    petsc4py.init(comm=comm)
