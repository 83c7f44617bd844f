"""The traces that a command's options name."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dcis_fem.errors import InputError

if TYPE_CHECKING:
    from dcis_fem.measurements.trace import Trace


@dataclass(frozen=True)
class Source:
    """One trace: its file, the column of its values, and the rows that belong to it."""

    path: Path
    column: str | None
    where: dict[str, str]

    def read(self, **options: Any) -> Trace:
        from dcis_fem.io.tables.rows import Typed
        from dcis_fem.io.tables.traces import read_trace

        where = {name: Typed(value) for name, value in self.where.items()}
        return read_trace(self.path, column=self.column, where=where, **options)

    @property
    def labels(self) -> dict[str, str | None]:
        """The columns that identify this trace in a sweep's table."""
        rows = ", ".join(f"{name}={value}" for name, value in self.where.items())
        return {"trace": str(self.path), "column": self.column, **({"where": rows} if rows else {})}


def sources(files: list[Path], columns: list[str] | None, conditions: list[str] | None) -> list[Source]:
    """Pair --trace, --column and --where. Each is given once for all traces, or once for each."""
    lists: list[list[Any]] = [files, [*columns] if columns else [None], _selections(conditions or [])]
    total = max(map(len, lists))
    for option, given in zip(("--trace", "--column", "--where"), lists, strict=True):
        if len(given) not in (1, total):
            raise InputError(f"there are {total} traces, and {len(given)} of {option}; give it once, or for each trace")
    return [Source(*parts) for parts in zip(*(given * (total // len(given)) for given in lists), strict=True)]


def _selections(conditions: list[str]) -> list[dict[str, str]]:
    """Parse --where into a filter per trace. Different columns combine; several values of one give a trace each."""
    values: dict[str, list[str]] = {}
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"--where: cannot read {condition!r}; write it as COLUMN=VALUE, as in Well=A02")
        values.setdefault(name.strip(), []).append(value.strip())
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]
