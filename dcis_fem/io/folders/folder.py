"""A folder of results: one job at a time, resumable, and never overwritten unasked."""

import json
import os
import re
from collections.abc import Callable, Collection
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from dcis_fem.errors import ChangedInput, InputError
from dcis_fem.io.folders.checkpoints import Checkpoints
from dcis_fem.io.folders.ownership import OwnedFiles
from dcis_fem.io.folders.summary import SUMMARY, write_summary
from dcis_fem.io.folders.work_folder import WorkFolder
from dcis_fem.io.text import file_digest
from dcis_fem.results.columns import Summary
from dcis_fem.runtime.locks import locked

_LOCK = ".lock"
_MEMBER = re.compile(r"member-\d{3,}")
_CHANGES_SHOWN = 8


class ResultFolder:
    """A job's folder of results, which is locked against other jobs until `close`.

    Work in progress lives in checkpoint/. Results appear only when all of them are written, and summary.json last.
    `finished` is the stored summary if a resumed job turns out to be done already.

    Args:
        path: The folder, which is made if need be.
        sources: The files that the job reads. None of them is ever replaced or deleted.
    """

    def __init__(self, path: Path, sources: Collection[Path] = ()) -> None:
        self.path, self._sources = path, sources
        self._made = not os.path.lexists(path)
        self.finished: Summary | None = None
        self._inputs: dict[str, Any] = {}
        self._follows_sweep = False
        with ExitStack() as held:
            try:
                path.mkdir(parents=True, exist_ok=True)
                held.enter_context(locked(path / _LOCK, wait=False))
            except BlockingIOError:
                raise InputError(f"another job is writing in {path}; wait for it, or choose another folder") from None
            except OSError as error:
                raise InputError(f"cannot write in {path}: {error.strerror}; choose another folder with -o") from None
            self._work = WorkFolder(path / "checkpoint")
            self._held = held.pop_all()

    def _owned(self) -> OwnedFiles:
        return OwnedFiles(self.path, self._work.unlisted, self._sources)

    def begin(
        self, inputs: dict[str, Any], outputs: Collection[str], resume: bool = False, overwrite: bool = False
    ) -> Checkpoints:
        """Start or resume the job, or refuse if the folder holds other work. Returns the store for its checkpoints.

        Args:
            inputs: Everything that decides the results. A job is resumed only if these are unchanged.
            outputs: The files that the job may write. A user's file among them is refused now, and not hours later.
            resume: Go on from what is stored, if anything.
            overwrite: Replace what dcis-fem wrote here before.
        """
        if resume and overwrite:
            raise InputError("--resume and --overwrite ask for opposite things; give only one")
        self._inputs, owned, work = json.loads(json.dumps(inputs)), self._owned(), self._work
        earlier = [stored.get("inputs") or {"command": None} for stored in (work.manifest, owned.summary) if stored]
        self._follows_sweep = any(before.get("command") == "sweep" for before in earlier)
        if resume and earlier:
            self._check_same(earlier[0])
            self.finished = None if work.manifest else owned.summary
        elif not overwrite and (owned.digests or work.records() or self._follows_sweep):
            held = "results" if owned.digests else "an unfinished run"
            raise InputError(f"{self.path} already holds {held}; choose another folder, or add --resume or --overwrite")
        if not self.finished:
            owned.check_free([*outputs, SUMMARY])
        if not (resume and earlier):
            work.start(self._inputs)
        return Checkpoints(work.path, work.manifest["fingerprint"] if work.manifest else "")

    def _check_same(self, before: dict[str, Any]) -> None:
        keys = before | self._inputs if before.get("command") == self._inputs["command"] else ["command"]
        changes = [
            f"{key} was {before.get(key)!r}, and is now {self._inputs.get(key)!r}"
            for key in keys
            if before.get(key) != self._inputs.get(key)
        ]
        if changes:
            listed = "; ".join(changes[:_CHANGES_SHOWN])
            raise ChangedInput(f"cannot resume in {self.path}: {listed}. Undo that, or use another folder")

    def publish(self, write: Callable[[Path], Summary], keep_checkpoints: bool = False) -> Summary:
        """Call `write` on a staging folder, and then move its files in place of the old results."""
        with self._work.staging() as staging:
            content, owned = write(staging), self._owned()
            kept = {name: digest for name, digest in owned.digests.items() if owned.is_source(name)}
            summary = write_summary(staging / SUMMARY, content | {"inputs": self._inputs, "digests": kept})
            names = [*summary["files"], SUMMARY]
            owned.check_free(names)
            new = summary["digests"] | {SUMMARY: file_digest(staging / SUMMARY)}
            both = owned.digests, new
            self._work.announce({name: [one[name] for one in both if name in one] for name in owned.digests | new})
            if self._inputs["command"] != "sweep":
                self.remove_sweep()
            owned.remove()
            for name in names:
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (staging / name).replace(self.path / name)
        self._work.announce({})
        if not keep_checkpoints:
            self._work.discard()
        return summary

    def remove_sweep(self) -> None:
        """Delete what an earlier sweep and its members wrote, if this job follows one."""
        if not self._follows_sweep:
            return
        for path in sorted(self.path.iterdir()):
            if _MEMBER.fullmatch(path.name) and not path.is_symlink() and (path / _LOCK).is_file():
                with closing(ResultFolder(path, self._sources)) as member:
                    member._clear()
        self._owned().remove()
        self._follows_sweep = False

    def _clear(self) -> None:
        owned = self._owned()
        self._made = bool(owned.digests or self._work.manifest)
        owned.remove()
        self._work.discard()

    def close(self, resumable: bool = False) -> None:
        """Release the folder. If the job stored nothing, remove its checkpoint/, and the folder too if we made it.

        checkpoint/ stays if the job is `resumable` and was to replace earlier results, since `--resume` needs it then.
        """
        with suppress(OSError):
            started_here = self._work.manifest and self._work.manifest["inputs"] == self._inputs
            has_members = self._inputs.get("command") == "sweep" and any(self.path.glob(f"member-*/{_LOCK}"))
            pending = resumable and (self.path / SUMMARY).exists()
            if started_here and not (self._work.records() or self._work.unlisted or has_members or pending):
                self._work.discard()
        with suppress(OSError):
            lock = self.path / _LOCK
            if self._made and list(self.path.iterdir()) == [lock] and not lock.stat().st_size:
                lock.unlink()
                self.path.rmdir()
        self._held.close()
