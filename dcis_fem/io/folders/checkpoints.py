"""Checkpoints: dictionaries of arrays on disk, each written whole or not at all, and never pickled."""

import logging
import os
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from dcis_fem.arrays import Record
from dcis_fem.errors import InputError

FORMAT_VERSION = 1
_log = logging.getLogger("dcis_fem")


@contextmanager
def atomically(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete and on the disk."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def check_version(version: Any, path: Path) -> None:
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, and this is version {FORMAT_VERSION}; upgrade dcis-fem")


class Checkpoints:
    """A folder of .npz files, each marked with the format's version and the fingerprint of the run's inputs."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self._folder, self._fingerprint = folder, fingerprint

    def within(self, name: str) -> "Checkpoints":
        """A separate store, for one part of a job."""
        return Checkpoints(self._folder / name, self._fingerprint)

    def save(self, name: str, record: Record) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "fingerprint": self._fingerprint, **record}
        with atomically(self._folder / f"{name}.npz") as file:
            np.savez(file, **arrays)

    def load(self, name: str) -> Record | None:
        """The named record; None if it is missing, damaged, or from other inputs, and so must be computed again."""
        path = self._folder / f"{name}.npz"
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                record = dict(archive)
            version, fingerprint = int(record.pop("format_version")), str(record.pop("fingerprint"))
        except (zipfile.BadZipFile, ValueError, EOFError, KeyError, OSError, NotImplementedError, TypeError):
            _log.warning("%s is damaged; its work will be done again.", path)
            return None
        check_version(version, path)
        return record if fingerprint == self._fingerprint else None

    def save_state(self, record: Record) -> None:
        """Store a forward run's state, and keep the one before in case this one is later damaged."""
        self.save("state-next", record)
        if (self._folder / "state.npz").exists():
            (self._folder / "state.npz").replace(self._folder / "state-before.npz")
        (self._folder / "state-next.npz").replace(self._folder / "state.npz")

    def load_state(self) -> Record | None:
        return self.load("state-next") or self.load("state") or self.load("state-before")
