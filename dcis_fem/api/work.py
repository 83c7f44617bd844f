"""How the solves of a forecast or a comparison are done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from dcis_fem.io.folders.checkpoints import Checkpoints


@dataclass(frozen=True, eq=False)
class Work:
    """How a job's solves are shared out, stored, reported and stopped. By default none of these is done.

    Attributes:
        comm: The MPI ranks that share the solves. If it is None, the command shares them among spare cores, and a call
            from Python does so only if DCIS_FEM_PROCESSES is set.
        store: Where finished solves are kept, for a later resume.
        report: Called with the number of arms or fits that are done, and a line of text on the progress.
        check: Called before each solve and step. It stops the work by raising an exception.
    """

    comm: Intracomm | None = None
    store: Checkpoints | None = None
    report: Callable[[float, str], None] = lambda done, state: None
    check: Callable[[], None] = lambda: None

    def within(self, name: str) -> Work:
        """A copy for one named part of the job, which stores its solves apart from the others."""
        return replace(self, store=self.store and self.store.within(name))
