"""`load_example` and `save`: loading a packaged case, and writing a result to a folder."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dcis_fem.examples import example_path
from dcis_fem.io.loading import load_case
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.results.fit import Fit
from dcis_fem.results.forecast import Forecast
from dcis_fem.results.ranking import Ranking
from dcis_fem.results.run import Run
from dcis_fem.runtime.parallel import launched_world, on_root
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def load_example(name: str, overrides: Mapping[str, Any] | None = None) -> Case:
    """Load one of the example cases that come with the package.

    Args:
        name: The example's name, as for `dcis-fem init --example`, such as "trefoil", "spheroid" or "radial-cubic".
        overrides: Keys of the case file to set, as in {"model.mu": 0.5}. See `load_case`.

    Returns:
        The checked case.

    Raises:
        InputError: If there is no such example, or an override is wrong.

    Examples:
        >>> dcis_fem.load_example("trefoil", {"model.end_time": 0.5})
        Case('trefoil': a duct, to t = 0.5)
    """
    return load_case(example_path(name), overrides)


@in_turn
def save(
    result: Run | Fit | Forecast | Ranking,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    comm: Intracomm | None = None,
) -> None:
    """Write a result to a folder, with the tables and pictures that the `dcis-fem` command would write.

    Args:
        result: A run, a fit, a forecast or a ranking.
        folder: Where to write. The folder is created if it does not exist.
        overwrite: Whether to replace what dcis-fem wrote there before. A file of yours is never replaced.
        comm: Under `mpiexec`, the ranks that make this call; by default all. The first one writes.

    Raises:
        InputError: If the folder holds other results, or a file of yours with a name that these need.

    Examples:
        >>> run = dcis_fem.simulate(dcis_fem.load_example("trefoil"))
        >>> dcis_fem.save(run, "run")
        >>> "growth.gif" in dcis_fem.read_result("run").summary["files"]
        True
    """
    from dcis_fem.io.folders.folder import ResultFolder
    from dcis_fem.io.folders.forecasts import write_forecast, write_ranking
    from dcis_fem.io.folders.painting import painter_for
    from dcis_fem.io.folders.writing import write_fit, write_run

    given: list[Case | Trace | Forecast | Ranking]
    if isinstance(result, Forecast | Ranking):
        given = [result]
    else:
        given = [result.case] if isinstance(result, Run) else [*result.cases, *result.traces]

    def write_into(staging: Path) -> dict[str, Any]:
        if isinstance(result, Forecast):
            return write_forecast(result, staging)
        if isinstance(result, Ranking):
            return write_ranking(result, staging)
        if isinstance(result, Fit):
            return write_fit(result, staging)
        with painter_for(result.case) as painter:
            return write_run(result, staging, painter)

    def write() -> None:
        with closing(ResultFolder(Path(folder), [path for one in given for path in one.files])) as target:
            target.begin({"command": "save"}, (), overwrite=overwrite)
            target.publish(write_into)

    on_root(write, comm or launched_world())
