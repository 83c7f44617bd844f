"""The checkpoint/ folder of a job: its inputs, its saved states and solves, and its results while they are written."""

import hashlib
import json
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dcis_fem.errors import InputError
from dcis_fem.io.folders.checkpoints import FORMAT_VERSION
from dcis_fem.io.folders.ownership import remove_files
from dcis_fem.io.folders.summary import own_json, write_json
from dcis_fem.results.columns import Summary

_MANIFEST = "inputs.json"
_RECORD = r"(state(-next|-before)?|[0-9a-f]{32})\.npz"
_UNFINISHED = re.compile(rf"\.({_RECORD}|inputs\.json|results)\.[0-9a-f]{{8}}\.part")


class WorkFolder:
    """A job's checkpoint/ folder, which its manifest, inputs.json, marks as ours.

    A file in it counts as ours only if the manifest is there, and the file has one of the names that we give.

    `manifest` is None unless a job was started here and has not finished.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = own_json(path / _MANIFEST, fingerprint=str, inputs=dict)

    def records(self) -> list[Path]:
        """The stored states and solves."""
        found = self.path.glob("*/*.npz") if self.manifest else []
        return [path for path in found if re.fullmatch(_RECORD, path.name) and _plain(path)]

    @property
    def unlisted(self) -> dict[str, list[str]]:
        """The digests of results that may lie in the job's folder without a summary."""
        return (self.manifest or {}).get("unlisted", {})

    def start(self, inputs: dict[str, Any]) -> None:
        """Drop any earlier work, and begin a job with these inputs."""
        if self.manifest is None:
            self._check_vacant()
        borrowed = self.manifest.get("borrowed", False) if self.manifest else self.path.exists()
        self._remove_records()
        self.path.mkdir(exist_ok=True)
        fingerprint = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]
        manifest = {"format_version": FORMAT_VERSION, "fingerprint": fingerprint, "inputs": inputs}
        self._write(manifest | {"unlisted": self.unlisted, "borrowed": borrowed})

    def _check_vacant(self) -> None:
        occupied = self.path.is_symlink() or (self.path.exists() and not self.path.is_dir())
        files = (path for path in self.path.rglob("*") if path.is_symlink() or not path.is_dir())
        if occupied or (self.path / _MANIFEST).exists() or any(not _UNFINISHED.fullmatch(file.name) for file in files):
            raise InputError(f"{self.path} is not a checkpoint of dcis-fem; move it, or choose another folder")

    def announce(self, digests: dict[str, list[str]]) -> None:
        """Record the results that are about to be replaced or moved in, in case the job is killed halfway."""
        assert self.manifest is not None
        self._write(self.manifest | {"unlisted": digests})

    def _write(self, manifest: Summary) -> None:
        self.manifest = write_json(self.path / _MANIFEST, manifest)

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A new, empty folder on the results' file system."""
        folder = self.path / f".results.{uuid.uuid4().hex[:8]}.part"
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def discard(self) -> None:
        """Delete our files, the manifest last; and the folder, if we made it and nothing else is in it."""
        if self.manifest is None:
            return
        self._remove_records()
        (self.path / _MANIFEST).unlink()
        if not self.manifest.get("borrowed"):
            with suppress(OSError):
                self.path.rmdir()
        self.manifest = None

    def _remove_records(self) -> None:
        candidates = [*self.path.glob(".*.part"), *self.path.glob("*/.*.part")]
        unfinished = [path for path in candidates if _UNFINISHED.fullmatch(path.name)]
        remove_files([*filter(_plain, unfinished), *self.records()], self.path)
        for folder in unfinished:
            shutil.rmtree(folder, ignore_errors=True)


def _plain(path: Path) -> bool:
    return path.is_file() and not (path.is_symlink() or path.parent.is_symlink())
