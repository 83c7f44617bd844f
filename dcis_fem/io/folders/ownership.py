"""Which files in a folder dcis-fem can show that it wrote. No other file is ever replaced or deleted."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from dcis_fem.errors import InputError
from dcis_fem.io.folders.summary import SUMMARY, own_json
from dcis_fem.io.text import file_digest

_COPYING_TIME = 60.0  # seconds by which copying a folder may leave one of its files younger than its summary


class OwnedFiles:
    """The files of a folder whose content is still what dcis-fem wrote.

    Args:
        folder: A folder of results.
        unlisted: The digests of files that a killed job may have moved in before their summary.
        sources: The files that the present job reads. They are never touched, even if dcis-fem wrote them.
    """

    def __init__(self, folder: Path, unlisted: Mapping[str, list[str]], sources: Iterable[Path]) -> None:
        self._folder, self._sources = folder, {Path(os.path.realpath(path)) for path in sources}
        summary = own_json(folder / SUMMARY, files=list, versions=dict)
        self.summary = summary if summary and "dcis-fem" in summary["versions"] else None
        self._listed = {name: list(digests) for name, digests in unlisted.items()}
        for name, digest in self._summary_digests().items():
            self._listed.setdefault(name, []).append(digest)
        self.digests = {name: digest for name in self._listed if (digest := self._digest(name)) in self._listed[name]}

    def _summary_digests(self) -> dict[str, str]:
        if self.summary is None:
            return {}
        names = [SUMMARY]
        if "digests" not in self.summary:
            # Version 0.1 listed only names. It wrote the summary last, so a younger file is no longer its own.
            written = (self._folder / SUMMARY).stat().st_mtime + _COPYING_TIME
            present = [name for name in self.summary["files"] if self._digest(name)]
            names += [name for name in present if (self._folder / name).stat().st_mtime <= written]
        return self.summary.get("digests", {}) | {name: self._digest(name) for name in names}

    def _digest(self, name: str) -> str:
        """The digest of a plain file inside the folder; empty if there is none, or if a link leads to it."""
        path = self._folder / name
        direct = Path(os.path.realpath(path)) == self._folder.resolve() / name and not Path(name).is_absolute()
        return file_digest(path) if direct and path.is_file() else ""

    def is_source(self, name: str) -> bool:
        return Path(os.path.realpath(self._folder / name)) in self._sources

    def check_free(self, names: Iterable[str]) -> None:
        """Refuse to write these names if that would replace, or write through, anything that is not ours."""
        for name in names:
            path = self._folder / name
            for parent in (self._folder / part for part in Path(name).parents[:-1]):
                if parent.is_symlink() or (parent.exists() and not parent.is_dir()):
                    raise InputError(f"{parent} is in the way of the results; move it, or choose another folder")
            if self.is_source(name):
                raise InputError(f"{path} is an input, and the results would replace it; choose another folder")
            if os.path.lexists(path) and name not in self.digests:
                why = "was changed after dcis-fem wrote it" if name in self._listed else "was not written by dcis-fem"
                raise InputError(
                    f"{path} {why}, so not even --overwrite replaces it; move it, or choose another folder"
                )

    def remove(self) -> None:
        """Delete our files, except the job's sources. The summary goes last, so a kill leaves no file unlisted."""
        names = sorted(self.digests, key=lambda name: name == SUMMARY)
        remove_files([self._folder / name for name in names if not self.is_source(name)], self._folder)


def remove_files(paths: Iterable[Path], folder: Path) -> None:
    """Delete files, and the folders below `folder` that this leaves empty."""
    for path in paths:
        path.unlink(missing_ok=True)
        with suppress(OSError):
            for parent in path.relative_to(folder).parents[:-1]:
                (folder / parent).rmdir()
