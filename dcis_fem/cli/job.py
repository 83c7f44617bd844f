"""A command's work on one folder, shared by the ranks of a communicator."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dcis_fem.api.work import Work
from dcis_fem.arrays import Record
from dcis_fem.cli.console import Advance
from dcis_fem.cli.stopping import StopRequest
from dcis_fem.errors import Interrupted
from dcis_fem.forward.monitor import Monitor
from dcis_fem.io.cases.schema import LATER_KEYS
from dcis_fem.io.folders.checkpoints import Checkpoints
from dcis_fem.io.folders.folder import ResultFolder
from dcis_fem.io.text import file_digest
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.results.columns import Summary
from dcis_fem.results.fitted_model import FittedModel
from dcis_fem.results.status import USABLE
from dcis_fem.runtime.parallel import on_root

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_MAY_CHANGE = "recovery.max_solves", "recovery.draw_solves", "recovery.profiles"  # these may change on --resume


@dataclass(frozen=True)
class JobSpec:
    """Where and how a job runs. `sources` are input files, which it must never overwrite."""

    folder: Path
    stop: StopRequest
    comm: Intracomm | None
    resume: bool = False
    overwrite: bool = False
    pictures: bool = True
    checkpoint_interval: float = 60.0
    sources: tuple[Path, ...] = ()

    def reading(self, *given: Case | Trace) -> JobSpec:
        """A copy with the files of these cases and traces added to `sources`."""
        return replace(self, sources=(*self.sources, *(path for one in given for path in one.files)))

    def member(self, name: str) -> JobSpec:
        """The spec for a part of the job that one rank does alone."""
        return replace(self, folder=self.folder / name, comm=None)


@dataclass(frozen=True)
class Job:
    """A job that has claimed its folder. `finished` is the stored summary, if a resumed job has nothing left to do."""

    spec: JobSpec
    checkpoints: Checkpoints
    finished: Summary | None
    folder: ResultFolder | None

    def publish(self, write: Callable[[Path], Summary], keep_checkpoints: bool = False) -> Summary:
        """Have the first rank write the results."""
        return on_root(lambda: self.folder.publish(write, keep_checkpoints) if self.folder else {}, self.spec.comm)

    def work(self, advance: Advance) -> Work:
        """For a forecast or a comparison: share the solves, keep them, show progress, and stop on request."""
        return Work(self.spec.comm, self.checkpoints, advance, self.spec.stop.check)

    def remove_earlier_sweep(self) -> None:
        on_root(lambda: self.folder.remove_sweep() if self.folder else None, self.spec.comm)

    def monitor(self, store: Checkpoints, advance: Advance) -> Monitor:
        """For a forward run: show progress, save at intervals, and save and stop on request."""
        comm, last = self.spec.comm, time.monotonic()

        def watch(now: float, state: Callable[[], Record]) -> None:
            nonlocal last
            advance(now, f"t = {now:.4g}")
            own = self.spec.stop.reason, time.monotonic() - last >= self.spec.checkpoint_interval
            reasons, due = zip(*(comm.allgather(own) if comm else [own]), strict=True)
            if any(reasons) or any(due):
                record = state()
                on_root(lambda: store.save_state(record), comm)
                last = time.monotonic()
            if any(reasons):
                raise Interrupted(next(filter(None, reasons)))

        return watch


@contextmanager
def open_job(spec: JobSpec, inputs: dict[str, Any], outputs: Collection[str]) -> Iterator[Job]:
    """Claim the spec's folder, for a job with these inputs that may write these files."""
    held: list[ResultFolder] = []

    def claim() -> tuple[Checkpoints, Summary | None]:
        held.append(folder := ResultFolder(spec.folder, spec.sources))
        return folder.begin(inputs, outputs, spec.resume, spec.overwrite), folder.finished

    resumable = False
    try:
        checkpoints, finished = on_root(claim, spec.comm)
        yield Job(spec, checkpoints, finished, held[0] if held else None)
    except (Interrupted, OSError):
        resumable = True
        raise
    finally:
        for folder in held:
            folder.close(resumable)


def describe(command: str, cases: Sequence[Case], traces: Sequence[Trace] = (), **options: Any) -> dict[str, Any]:
    """All the inputs that decide a job's result, under names that its user knows. A resumed job must match them."""
    inputs = {"command": command, "cases": len(cases), "traces": len(traces), **options}
    for index, case in enumerate(cases):
        prefix = f"case {index + 1}: " if index else ""
        tables = {name: keys for name, keys in case.tables.items() if isinstance(keys, dict)}
        keys = {f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()}
        inputs |= {
            prefix + key: value
            for key, value in keys.items()
            if key not in _MAY_CHANGE and (key, value) not in LATER_KEYS.items()
        }
        for name in ("data", "interventions"):
            for number, table in enumerate(case.tables.get(name, ()), start=1):
                inputs |= {f"{prefix}{name}.{number}.{key}": value for key, value in table.items()}
        inputs |= {f"{prefix}the content of {key}": digest for key, digest in case.source.digests.items()}
    for index, trace in enumerate(traces, start=1):
        content = trace.times.tobytes() + trace.values.tobytes() + (trace.time_unit or "").encode()
        inputs[f"the content of trace {index}"] = hashlib.sha256(content).hexdigest()[:16]
    return inputs


def describe_fits(models: Sequence[FittedModel]) -> dict[str, Any]:
    """A digest of each stored fit's files, to add to the inputs from `describe`."""
    kept = ([path for path in model.files if path.suffix not in (".png", ".html")] for model in models)
    return {f"the content of fit {number}": file_digest(*paths) for number, paths in enumerate(kept, start=1)}


def exit_status(summary: Summary) -> int:
    return 0 if summary["status"] in USABLE else 1
