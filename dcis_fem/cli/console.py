"""What the user sees. Only the first rank speaks."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dcis_fem.runtime.parallel import launched_rank

_LOG_INTERVAL = 10.0  # seconds between progress lines in a log
_WORTH_AN_ESTIMATE = 5.0  # seconds, after which the time left is shown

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
    """An estimate from the pace over the later half of the time so far, since a run's first steps are its shortest."""

    def __init__(self, total: float | None) -> None:
        self._total = total
        self._marks: deque[tuple[float, float]] = deque()
        self._start: float | None = None

    def __call__(self, done: float) -> str:
        now, marks = time.monotonic(), self._marks
        self._start = now if self._start is None else self._start
        marks.append((now, done))
        while len(marks) > 2 and marks[1][0] < (self._start + now) / 2:
            marks.popleft()
        then, done_then = marks[0]
        if not self._total or now - self._start < _WORTH_AN_ESTIMATE or done <= done_then:
            return ""
        seconds = (self._total - done) * (now - then) / (done - done_then)
        unit, size = next(((unit, size) for unit, size in (("h", 3600), ("min", 60)) if seconds >= 2 * size), ("s", 1))
        return f", about {seconds / size:.0f} {unit} left"


@contextmanager
def progress(title: str, total: float | None) -> Iterator[Advance]:
    """A bar on a terminal, and a plain line now and then in a log. With a total, a long task shows its time left."""
    left = _TimeLeft(total)
    if sys.stderr.isatty() and not launched_rank():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = TextColumn(title), BarColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=total)
            yield lambda done, text: bar.update(task, completed=done, description=text + left(done))
        return
    last = -_LOG_INTERVAL

    def log(done: float, text: str) -> None:
        nonlocal last
        text += left(done)
        if time.monotonic() - last >= _LOG_INTERVAL:
            last = time.monotonic()
            say(f"{title}: {text}")

    yield log
