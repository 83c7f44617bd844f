"""Where a case came from, so that it can be stored, checked for changes, or read again with other keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True, eq=False)
class CaseText:
    """A case file before its keys are checked.

    Attributes:
        tables: Its TOML tables as they were written, with any overrides.
        path: The file. The paths in the tables are relative to its folder.
    """

    tables: Mapping[str, Any]
    path: Path


@dataclass(frozen=True, eq=False)
class CaseSource(CaseText):
    """A case file, and the other files that it names.

    Attributes:
        files: The absolute path of each, with the case file first.
        digests: For each key that names files, a hash of their content when they were read.
    """

    files: tuple[Path, ...] = ()
    digests: Mapping[str, str] = field(default_factory=dict)
