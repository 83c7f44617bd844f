"""Names for the array types used throughout, and a few operations on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Indices = NDArray[np.integer[Any]]
type Record = dict[str, NDArray[Any]]
"""Named arrays: the form in which state is stored, so that nothing needs pickle."""


def rms(values: Array) -> float:
    """The root mean square, or 0 for an empty array."""
    return float(np.sqrt(np.mean(values**2))) if np.size(values) else 0.0


def cloud_radius(points: Array) -> float:
    """The root mean square distance of some points from their centre."""
    return float(np.sqrt(points.var(axis=0).sum()))


def nest(prefix: str, record: Record) -> Record:
    """Put a record's names under a prefix, to merge it into another record."""
    return {f"{prefix}/{name}": values for name, values in record.items()}


def part(prefix: str, record: Record) -> Record:
    """Undo `nest`: take out the record that was put under a prefix."""
    start = f"{prefix}/"
    return {name.removeprefix(start): values for name, values in record.items() if name.startswith(start)}


def nest_all(prefix: str, records: list[Record]) -> Record:
    """Merge a list of records into one, each under the prefix and its index."""
    return {name: values for i, record in enumerate(records) for name, values in nest(f"{prefix}/{i}", record).items()}


def parts(prefix: str, record: Record) -> list[Record]:
    """Undo `nest_all`: take out the list of records that was put under a prefix."""
    found: dict[int, Record] = {}
    for name, values in part(prefix, record).items():
        index, _, rest = name.partition("/")
        found.setdefault(int(index), {})[rest] = values
    return [found[index] for index in sorted(found)]
