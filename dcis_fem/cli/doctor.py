"""`dcis-fem doctor`."""

import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from pathlib import Path

from typer import Exit

from dcis_fem.cli.console import say
from dcis_fem.runtime.parallel import mpi
from dcis_fem.runtime.petsc import start_petsc


def _compiler() -> str:
    from dcis_fem.runtime.native.library import compiler

    name = compiler()[0]
    if not shutil.which(name):
        raise FileNotFoundError(f"{name} is not on the PATH")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise FileNotFoundError("Python.h is missing")
    return name


def _mpi() -> str:
    library = " ".join(mpi().Get_library_version().splitlines()[0].split())
    launcher = shutil.which(
        "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    )
    if launcher is None:
        return f"{library}; no mpiexec was found, so runs are serial"
    said = subprocess.run([launcher, "--version"], capture_output=True, text=True, timeout=30, check=False).stdout
    if ("Open MPI" in said or "OpenRTE" in said) != ("Open MPI" in library):
        raise RuntimeError(f"{launcher} does not belong to {library}")
    return f"{library}; launch with {launcher}"


def _petsc() -> str:
    start_petsc()
    from petsc4py import PETSc

    if PETSc.ScalarType.__name__ != "float64":
        raise TypeError(f"its scalars are {PETSc.ScalarType.__name__}")
    direct = [name for name in ("mumps", "superlu_dist") if PETSc.Sys.hasExternalPackage(name)]
    if not direct:
        raise RuntimeError("it has no parallel direct solver")
    return f"{'.'.join(map(str, PETSc.Sys.getVersion()))}, real scalars, {', '.join(direct)}"


def _dolfinx() -> str:
    start_petsc()
    import dolfinx

    if not dolfinx.__version__.startswith("0.11"):
        raise RuntimeError(f"it is version {dolfinx.__version__}")
    return dolfinx.__version__


def _gmsh() -> str:
    import gmsh

    return gmsh.__version__


def _mmg() -> str:
    import mmgpy

    return mmgpy.__version__


def _cache() -> str:
    from dcis_fem.forward.fem.assembly.tuned import TUNED, checked_kernel
    from dcis_fem.forward.fem.precompile import compile_everything
    from dcis_fem.model.settings import Numerics
    from dcis_fem.runtime.native.cache import cache_folder

    compile_everything([degree := Numerics().degree])
    tuned = all(checked_kernel(one, dimension, degree) for one in TUNED for dimension in (2, 3))
    slower = "" if tuned else "; the forms are not those that were tuned, so FFCx's slower kernels will run"
    return f"{cache_folder()}, with the kernels of degree {degree} in 2D and 3D{slower}"


def _solve() -> str:
    from dcis_fem.api.files import load_example
    from dcis_fem.api.simulation import run_forward

    run = run_forward(load_example("trefoil"), None, None)
    error = run.details["area_law_error"]
    if not run.usable or error is None or not error < 1e-4:
        raise RuntimeError(f"{run.message} The area law holds only to {error}")
    return f"the area law holds to {error:.0e}"


def _radial() -> str:
    import numba

    from dcis_fem.api.files import load_example
    from dcis_fem.api.simulation import run_forward

    run = run_forward(load_example("necrosis"), None, None)  # this example uses all the compiled code
    if not run.usable:
        raise RuntimeError(run.message)
    return f"compiled by Numba {numba.__version__}"


_CHECKS: dict[str, tuple[Callable[[], str], str]] = {
    "C compiler": (_compiler, "apt-get install gcc libpython3-dev, or load a compiler module, or set CC"),
    "MPI": (_mpi, "install mpi4py, and put the mpiexec of its own MPI library first on the PATH"),
    "PETSc": (_petsc, "use a real, double-precision PETSc with MUMPS; never install petsc4py from PyPI beside DOLFINx"),
    "DOLFINx": (_dolfinx, "install DOLFINx 0.11: pip install dolfinx-solver-real, or from conda or Spack"),
    "gmsh": (_gmsh, "pip install gmsh, and apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1"),
    "Mmg": (_mmg, "pip install mmgpy; only runs in 3D need it"),
    "form cache": (_cache, "fix the faults above first; else set DCIS_FEM_CACHE to a folder that you can write"),
    "a small solve": (_solve, "fix the faults above; if there are none, empty the form cache"),
    "radial solver": (_radial, "pip install numba, in a version that suits your NumPy; else empty the form cache"),
}


def doctor() -> None:
    """Check the installation, and name the fix for each fault."""
    faults = 0
    for name, (check, fix) in _CHECKS.items():
        try:
            say(f"ok     {name}: {check()}")
        except Exception as error:
            faults += 1
            say(f"FAULT  {name}: {error}\n       Fix: {fix}.")
    raise Exit(1 if faults else 0)
