"""Drawing a run's pictures on the machine's other cores."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from importlib import import_module
from operator import call
from pathlib import Path
from typing import Any

from dcis_fem.model.case import Case
from dcis_fem.results.run import Run
from dcis_fem.runtime.forks import forked_map, standing_by

type Painter = Callable[[Run, Path], Callable[[], object]]
"""A function that starts to draw a run's pictures in a folder, and returns a function that waits for them."""


@contextmanager
def painter_for(case: Case) -> Iterator[Painter]:
    """Yield a `Painter` for runs of this case.

    It loads Matplotlib in the background, which takes as long as a small run. So get it before the run starts.
    """

    def load() -> Any:
        return import_module("dcis_fem.io.pictures.runs")

    def draw(message: tuple[dict[str, Any], Path]) -> None:
        parts, folder = message
        forked_map(call, load().drawings(Run(case, **parts), folder))

    with standing_by(lambda: load().warm_up(), draw) as send:
        # A case holds functions, so it cannot be pickled and sent. The forked painter has it already.
        yield lambda run, folder: send(({one.name: getattr(run, one.name) for one in fields(Run)[1:]}, folder))
