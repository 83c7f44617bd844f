"""A folder of results: one job at a time, resumable, and never overwritten unasked."""

import fcntl
import hashlib
import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from dcis_fem.errors import InputError
from dcis_fem.io.results.checkpoints import FORMAT_VERSION, Checkpoints, atomically, check_version

SUMMARY = "summary.json"
type Summary = dict[str, Any]

_RESULTS = (
    SUMMARY,
    "trace.csv",
    "interface.csv",
    "measures.csv",
    "law.csv",
    "fit.csv",
    "sweep.csv",
    "paper.csv",
    "report.html",
)


def read_summary(path: Path) -> Summary:
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        version = summary["format_version"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read as dcis-fem's ({error}); use another folder, or --overwrite") from None
    check_version(version, path)
    return summary


class ResultFolder:
    """Claims a folder until `close`. `finished` is its summary if a resumed job turns out to be done already.

    Work in progress lives in checkpoint/, with the inputs that it belongs to. Results appear only when all of them
    are written, and summary.json last.
    """

    def __init__(self, path: Path, inputs: dict[str, Any], resume: bool = False, overwrite: bool = False) -> None:
        self.path, self._inputs = path, json.loads(json.dumps(inputs))
        self._work, self._made = path / "checkpoint", not os.path.lexists(path)
        self.finished: Summary | None = None
        self._lock = self._claim()
        try:
            if resume and overwrite:
                raise InputError("--resume and --overwrite ask for opposite things; give only one")
            self.checkpoints = Checkpoints(self._work, self._prepare(resume, overwrite))
        except BaseException:
            self.close()
            raise

    def _claim(self) -> IO[str]:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = (self.path / ".lock").open("w")
        except OSError as error:
            raise InputError(f"cannot write in {self.path}: {error.strerror}; choose another folder with -o") from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            raise InputError(f"another job is writing in {self.path}; wait for it, or choose another folder") from None
        except OSError:
            pass  # some cluster file systems have no locks, and that must not stop the job
        return lock

    def _prepare(self, resume: bool, overwrite: bool) -> str:
        """Decide what becomes of what is there, and give the inputs' fingerprint."""
        manifest, results = self._work / "inputs.json", [name for name in _RESULTS if (self.path / name).exists()]
        if resume and manifest.exists():
            return self._same_inputs(read_summary(manifest))["fingerprint"]
        if resume and SUMMARY in results:
            self.finished = self._same_inputs(read_summary(self.path / SUMMARY))
            return ""
        if not overwrite and (results or any(self._work.rglob("*.npz"))):
            held = f"results ({results[0]})" if results else "an unfinished run"
            raise InputError(f"{self.path} already holds {held}; choose another folder, or add --resume or --overwrite")
        if manifest.exists():
            shutil.rmtree(self._work)
        elif self._work.exists() and any(not entry.name.endswith(".part") for entry in self._work.iterdir()):
            raise InputError(f"{self._work} is not a checkpoint of dcis-fem; move it, or choose another folder")
        self._work.mkdir(exist_ok=True)
        fingerprint = hashlib.sha256(json.dumps(self._inputs, sort_keys=True).encode()).hexdigest()[:16]
        _write_json(manifest, {"format_version": FORMAT_VERSION, "fingerprint": fingerprint, "inputs": self._inputs})
        return fingerprint

    def _same_inputs(self, stored: Summary) -> Summary:
        # Only stored keys are compared, so that a key added by a later version does not orphan a checkpoint.
        before = stored.get("inputs") or {"command": None}
        changes = [
            f"{key} was {old!r}, and is now {self._inputs.get(key)!r}"
            for key, old in before.items()
            if self._inputs.get(key) != old
        ]
        if changes:
            raise InputError(
                f"cannot resume in {self.path}: {'; '.join(changes[:8])}. Undo that, or use another folder"
            )
        return stored

    def publish(self, write: Callable[[Path], Summary], keep_checkpoints: bool = False) -> Summary:
        """Have the results written beside the folder's contents, and then put them in place of the old ones."""
        staging = self._work / "results"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            summary = write_summary(staging / SUMMARY, write(staging) | {"inputs": self._inputs})
            self._remove_earlier()
            for name in [*summary["files"], SUMMARY]:
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (staging / name).replace(self.path / name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        if not keep_checkpoints:
            self._discard_work()
        return summary

    def _remove_earlier(self) -> None:
        with suppress(InputError):
            for name in [SUMMARY, *read_summary(self.path / SUMMARY).get("files", [])]:
                if (self.path / name).resolve().is_relative_to(self.path.resolve()):
                    (self.path / name).unlink(missing_ok=True)

    def _discard_work(self) -> None:
        spent = self.path / ".spent"  # renamed first, so that a kill cannot leave half a checkpoint
        shutil.rmtree(spent, ignore_errors=True)
        shutil.rmtree(self._work.rename(spent), ignore_errors=True)

    def close(self) -> None:
        """Release the folder. One that this job made, and put nothing in, is removed."""
        with suppress(OSError):
            if [entry.name for entry in self._work.iterdir()] == ["inputs.json"] and len(
                list(self.path.iterdir())
            ) == 2:
                self._discard_work()
        with suppress(OSError):
            if self._made and [entry.name for entry in self.path.iterdir()] == [".lock"]:
                shutil.rmtree(self.path)
        self._lock.close()


def write_summary(path: Path, summary: Summary) -> Summary:
    """Store a summary, with the format's version and the list of the files beside it; and give it as stored."""
    files = sorted(str(file.relative_to(path.parent)) for file in path.parent.rglob("*") if file.is_file())
    return _write_json(path, {"format_version": FORMAT_VERSION, **summary, "files": files})


def _write_json(path: Path, content: Summary) -> Summary:
    # JSON has no infinities: an unbounded interval's end is stored as null.
    finite = json.loads(json.dumps(content, default=lambda value: value.tolist()), parse_constant=lambda _: None)
    with atomically(path) as file:
        file.write(json.dumps(finite, indent=2, ensure_ascii=False).encode(errors="replace") + b"\n")
    return finite
