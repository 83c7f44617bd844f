"""Refusing a mesh that is too large, before it is built."""

import os
from contextlib import suppress
from pathlib import Path

from mpi4py.MPI import Intracomm

from dcis_fem.errors import InputError
from dcis_fem.forward.fem.linear.methods import LinearMethod
from dcis_fem.model.case import Case

MAX_UNKNOWNS = {2: 5_000_000, 3: 30_000_000}
"""The most unknowns that a mesh may have, by dimension, however much memory there is."""
_GIGABYTE = 1e9
_LIBRARIES = 0.3 * _GIGABYTE
_PLANE = 2500  # bytes for each unknown, in the matrices and their factors
_SPACE, _SPACE_FOR_A_DEGREE = 2000, 3000  # the same in 3D: a base, and more for each degree, as rows get longer
_FACTORS = 60  # further bytes for each unknown in 3D if it is factorised, times the root of the number of unknowns
_WHOLE_MESH, _FRAME = 600, 70  # bytes for each unknown on every rank: for the whole mesh, and for each frame
_LOCAL_RANKS = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")


def bytes_for_systems(dimension: int, degree: int, unknowns: float) -> float:
    """Roughly what one mesh's forms, matrices and preconditioners take, on all ranks together."""
    if dimension == 2:
        return _PLANE * unknowns
    factored = LinearMethod.for_mesh(dimension, unknowns) is LinearMethod.OLD_FACTORS
    return unknowns * (_SPACE + _SPACE_FOR_A_DEGREE * degree + factored * _FACTORS * unknowns**0.5)


def check_size(case: Case, comm: Intracomm, unknowns: float) -> None:
    """Raise an InputError if a mesh has too many unknowns for the limit or the memory. Every rank must call this."""
    dimension, degree = case.problem.geometry.dimension, case.numerics.degree
    key = "numerics.mesh_size" if case.numerics.mesh_size or dimension == 2 else "numerics.refinement"
    fix = "raise mesh_size, or lower degree or refinement"
    if case.problem.geometry.keeps_mesh:
        key, fix = "geometry.keep_mesh", "remove it to mesh afresh, or lower numerics.degree"
    if unknowns > MAX_UNKNOWNS[dimension]:
        limit = f"{MAX_UNKNOWNS[dimension]:,}"
        raise InputError(f"{key}: the mesh would have about {unknowns:.2g} unknowns, past the limit of {limit}; {fix}")
    on_every_rank = _LIBRARIES + unknowns * (_WHOLE_MESH + _FRAME * case.output.frames)
    needed = on_every_rank + bytes_for_systems(dimension, degree, unknowns) / comm.size
    # The estimate of memory is for 3D, so a mesh in the plane is refused only by the limit above.
    if dimension == 3 and needed > (available := min(comm.allgather(memory_for_a_rank()))):
        raise InputError(
            f"{key}: the mesh would have about {unknowns:.2g} unknowns, and need about {needed / _GIGABYTE:.3g} GB of "
            f"memory in each process, where {available / _GIGABYTE:.3g} GB are to be had; {fix}, or use more machines"
        )


def memory_for_a_rank() -> float:
    """This process's share of the machine's memory, or of a container's or a batch job's limit. In bytes."""
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    ranks = max((int(os.environ[name]) for name in _LOCAL_RANKS if os.environ.get(name, "").isdigit()), default=1)
    return min([total, *_control_group_limits()]) / max(ranks, 1)


def _control_group_limits() -> list[int]:
    """The memory limits of this process's control group and of its ancestors, in bytes."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            root, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            for folder in (Path(group), *Path(group).parents) if controllers in ("", "memory") else ():
                with suppress(OSError, ValueError):
                    limits.append(int(Path(f"/sys/fs/cgroup/{root}/{folder}/{name}").read_text()))
    return limits
