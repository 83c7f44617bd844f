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
    """By default they are neither kept, nor reported, nor stopped.

    Attributes:
        comm: The ranks that share them. Without any, the machine's spare cores do.
        store: Where finished solves are kept, for a later resume.
        report: Told how many arms or fits are done, and how the work stands.
        check: Called before each solve and step. It stops the work by raising an exception.
    """

    comm: Intracomm | None = None
    store: Checkpoints | None = None
    report: Callable[[float, str], None] = lambda done, state: None
    check: Callable[[], None] = lambda: None

    def within(self, name: str) -> Work:
        """For one part of the job, with a store of its own."""
        return replace(self, store=self.store and self.store.within(name))
