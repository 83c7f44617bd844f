"""What the user sees. Only the first rank speaks."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dcis_fem.parallel import launched_rank

_LOG_INTERVAL = 10.0  # seconds between progress lines in a log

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


@contextmanager
def progress(title: str, total: float | None) -> Iterator[Advance]:
    """A bar on a terminal, and a plain line now and then in a log."""
    if sys.stderr.isatty() and not launched_rank():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = TextColumn(title), BarColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=total)
            yield lambda done, text: bar.update(task, completed=done, description=text)
        return
    last = -_LOG_INTERVAL

    def log(done: float, text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_INTERVAL:
            last = time.monotonic()
            say(f"{title}: {text}")

    yield log
