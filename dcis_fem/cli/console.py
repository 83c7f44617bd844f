"""Messages, tables and progress on the terminal. Under MPI, only the first rank prints."""

import logging
import sys
import time
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import pairwise
from typing import Any

from dcis_fem.runtime.parallel import launched_rank

_LOG_INTERVAL = 10.0  # seconds between progress lines in a log
_MESHING_INTERVAL = 5.0
_WORTH_AN_ESTIMATE = 5.0  # seconds, after which the time left is shown
_STEADY = 1.5  # the most by which the pace may have changed from one quarter of the time so far to the next
_FARTHEST = 4  # times the time so far: further off, the run may well close its lumen or change its pace first

type Advance = Callable[[float, str], None]


def say(text: str) -> None:
    if not launched_rank():
        print(text, flush=True)


def say_notes(notes: Iterable[str]) -> None:
    """Tell the user what was done to their input."""
    for note in notes:
        say(note)


def say_table(rows: Sequence[dict[str, Any]]) -> None:
    def show(value: Any) -> str:
        return "-" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value)

    names = list(dict.fromkeys(name for row in rows for name in row))
    cells = [names, *([show(row.get(name)) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        say("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


class _TimeLeft:
    """Estimates a task's time left from its pace in the later half of the time so far, as the first steps are shortest.

    It gives no estimate unless that pace has been steady, nor one that reaches too far ahead. A task of several
    `rounds` gets an estimate only in its last, as each starts again from zero and takes far longer than the one before.
    """

    def __init__(self, total: float | None, rounds: int = 1) -> None:
        self._total, self._rounds = total, rounds
        self._times: list[float] = []
        self._done: list[float] = []

    def __call__(self, done: float, now: float) -> str:
        if self._done and done < self._done[-1]:
            self._times, self._done, self._rounds = [], [], self._rounds - 1
        self._times.append(now)
        self._done.append(done)
        spent = now - self._times[0]
        if not self._total or self._rounds > 1 or spent < _WORTH_AN_ESTIMATE:
            return ""
        marks = [bisect_right(self._times, now - share * spent) - 1 for share in (0.5, 0.25, 0.0)]
        if len(set(marks)) < len(marks):
            return ""
        paces = [(self._done[b] - self._done[a]) / (self._times[b] - self._times[a]) for a, b in pairwise(marks)]
        if not 0 < max(paces) <= _STEADY * min(paces):
            return ""
        seconds = (self._total - done) * 2 / sum(paces)
        if seconds > _FARTHEST * spent:
            return ""
        unit, size = next(((unit, size) for unit, size in (("h", 3600), ("min", 60)) if seconds >= 2 * size), ("s", 1))
        return f", about {seconds / size:.0f} {unit} left at this pace"


class _MeshingLines(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._last = -_MESHING_INTERVAL

    def emit(self, record: logging.LogRecord) -> None:
        if time.monotonic() - self._last >= _MESHING_INTERVAL:
            self._last = time.monotonic()
            say(f"Meshing, {record.getMessage()}")


class _Lines(logging.Handler):
    """Prints each logged message through a template. It never prints the same thing twice in a row."""

    def __init__(self, template: str) -> None:
        super().__init__()
        self._template, self._latest = template, ""

    def emit(self, record: logging.LogRecord) -> None:
        if (line := self._template.format(record.getMessage())) != self._latest:
            self._latest = line
            say(line)


@contextmanager
def _logged_to(handler: logging.Handler, topic: str) -> Iterator[None]:
    logger = logging.getLogger(f"dcis_fem.{topic}")
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def waits_shown() -> Iterator[None]:
    """Print what the mesher or the compiler is doing, since either may take minutes."""
    compiling = _Lines("Compiling the radial solver. That takes about a minute, and is done once.")
    with _logged_to(_MeshingLines(), "meshing"), _logged_to(compiling, "compiling"):
        yield


def estimates_shown() -> AbstractContextManager[None]:
    """Print a fit's estimates as soon as they are found, before their intervals are."""
    return _logged_to(_Lines("{} Their intervals come next; --no-profiles would skip that."), "estimates")


@contextmanager
def progress(title: str, total: float | None, rounds: int = 1) -> Iterator[Advance]:
    """Show progress: a bar on a terminal, or occasional lines in a log. Given a total, also show the time left."""
    left = _TimeLeft(total, rounds)
    if sys.stderr.isatty() and not launched_rank():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = TextColumn(title), BarColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=total)
            yield lambda done, text: bar.update(task, completed=done, description=text + left(done, time.monotonic()))
        return
    last = -_LOG_INTERVAL

    def log(done: float, text: str) -> None:
        nonlocal last
        text += left(done, time.monotonic())
        if time.monotonic() - last >= _LOG_INTERVAL:
            last = time.monotonic()
            say(f"{title}: {text}")

    yield log
