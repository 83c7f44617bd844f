"""MPI in one place: starting it, and spreading independent work over ranks."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

from dcis_fem.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


def mpi() -> Any:
    """The MPI module, imported on first use because MPI takes a while to start."""
    from mpi4py import MPI

    return MPI


def world() -> Intracomm:
    """The communicator of all ranks of the job."""
    return mpi().COMM_WORLD


def alone() -> Intracomm:
    """The communicator of this rank alone."""
    return mpi().COMM_SELF


def launched_rank() -> int | None:
    """The rank that a launcher gave this process, known without starting MPI; None if there is no launcher."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if os.environ.get(name, "").isdigit()), None)


def check_launcher() -> None:
    """Refuse a launcher that would abort, or start unconnected copies that all write the same files."""
    fix = "Start it with the `mpiexec` that is installed beside `dcis-fem`"
    if int(os.environ.get("OMPI_COMM_WORLD_SIZE", "0")) > 0:
        import mpi4py

        # Initialising MPICH under Open MPI's launcher aborts, so ask for the vendor first.
        mpi4py.rc.initialize = False
        mpi4py.rc.finalize = True
        vendor = mpi().get_vendor()[0]
        if vendor != "Open MPI":
            raise InputError(f"Open MPI's mpirun started this process, but its MPI library is {vendor}. {fix}.")
        if not mpi().Is_initialized():
            mpi().Init_thread()
    tasks = int(os.environ.get("SLURM_STEP_NUM_TASKS", "1"))
    if tasks > 1 and not _in_interactive_shell() and world().size == 1:
        raise InputError(f"srun started {tasks} copies that cannot see each other. {fix}, or with `srun --mpi=pmi2`.")


def _in_interactive_shell() -> bool:
    """Whether this was typed into `srun --pty bash`. It inherits the step's variables, but is not one of its tasks."""
    has_terminal = any(name.startswith("SLURM_PTY_") for name in os.environ)
    return has_terminal and os.environ.get("SLURM_TASK_PID") != str(os.getpid())


def parallel_map[Item, Result](
    function: Callable[[Item], Result], items: Sequence[Item], comm: Intracomm | None
) -> list[Result]:
    """Apply a function to items that every rank holds, and give every rank all results, in order.

    Rank k takes items k, k + size, ... An exception on one rank is raised on all, so that none is left waiting.
    """
    if comm is None or comm.size == 1:
        return [function(item) for item in items]
    share: list[Result] | Exception
    try:
        share = [function(item) for item in items[comm.rank :: comm.size]]
    except Exception as error:
        share = error
    shares = comm.allgather(share)
    for other in shares:
        if isinstance(other, Exception):
            raise share if isinstance(share, Exception) else other
    return [shares[i % comm.size][i // comm.size] for i in range(len(items))]


def on_root[Result](function: Callable[[], Result], comm: Intracomm | None) -> Result:
    """Call a function on rank 0, and give its result, or raise its exception, on every rank."""
    return cast("Result", parallel_map(lambda _: function(), [None], comm)[0])


def launched_world() -> Intracomm | None:
    """All ranks if a launcher started this process. Otherwise None, which spares starting MPI."""
    return None if launched_rank() is None else world()


def use_one_thread() -> None:
    """Keep BLAS to one thread, unless the user chose otherwise. It must be called before NumPy loads."""
    if "OMP_NUM_THREADS" not in os.environ:
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(name, "1")
