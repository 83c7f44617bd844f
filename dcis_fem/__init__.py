"""Simulate the growth of a tumour as a free-boundary problem, fit its model to measurements, and forecast from the fit.

The names in `__all__` are the public API. They load on first use, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dcis_fem import plotting
from dcis_fem.errors import InputError, RunError
from dcis_fem.runtime.parallel import launched_rank, use_one_thread
from dcis_fem.runtime.turns import in_turn
from dcis_fem.version import __version__

if TYPE_CHECKING:
    from dcis_fem.api.comparisons import compare
    from dcis_fem.api.files import load_example, save
    from dcis_fem.api.fixed_points import find_fixed_point, fixed_point_map
    from dcis_fem.api.forecasts.public import predict
    from dcis_fem.api.likelihoods import likelihood
    from dcis_fem.api.many_runs import simulate_many
    from dcis_fem.api.probes import rank_probes
    from dcis_fem.api.recovery import recover
    from dcis_fem.api.simulation import estimate_error, exact_trace, simulate
    from dcis_fem.api.step_by_step import steps
    from dcis_fem.io.folders.stored import read_result
    from dcis_fem.io.loading import load_case
    from dcis_fem.io.tables.traces import read_trace
    from dcis_fem.measurements.trace import Trace
    from dcis_fem.model.case import Case
    from dcis_fem.results.events import EventKind
    from dcis_fem.results.fit import Fit
    from dcis_fem.results.forecast import Forecast
    from dcis_fem.results.ranking import Ranking
    from dcis_fem.results.run import Run
    from dcis_fem.results.runs import Runs
    from dcis_fem.results.status import FitStatus, RunStatus

__all__ = [
    "Case",
    "EventKind",
    "Fit",
    "FitStatus",
    "Forecast",
    "InputError",
    "Ranking",
    "Run",
    "RunError",
    "RunStatus",
    "Runs",
    "Trace",
    "__version__",
    "compare",
    "estimate_error",
    "exact_trace",
    "find_fixed_point",
    "fixed_point_map",
    "likelihood",
    "load_case",
    "load_example",
    "predict",
    "rank_probes",
    "read_result",
    "read_trace",
    "recover",
    "save",
    "simulate",
    "simulate_many",
    "steps",
]

_HOMES = {
    "load_example": "api.files",
    "save": "api.files",
    "find_fixed_point": "api.fixed_points",
    "fixed_point_map": "api.fixed_points",
    "predict": "api.forecasts.public",
    "compare": "api.comparisons",
    "likelihood": "api.likelihoods",
    "Forecast": "results.forecast",
    "Ranking": "results.ranking",
    "steps": "api.step_by_step",
    "rank_probes": "api.probes",
    "recover": "api.recovery",
    "estimate_error": "api.simulation",
    "exact_trace": "api.simulation",
    "simulate": "api.simulation",
    "simulate_many": "api.many_runs",
    "load_case": "io.loading",
    "read_result": "io.folders.stored",
    "read_trace": "io.tables.traces",
    "Case": "model.case",
    "EventKind": "results.events",
    "Fit": "results.fit",
    "FitStatus": "results.status",
    "RunStatus": "results.status",
    "Run": "results.run",
    "Runs": "results.runs",
    "Trace": "measurements.trace",
}


def _plot(result: Any, picture: str, axes: Any) -> Any:
    from dcis_fem.io.pictures.of_results import plot_result  # Matplotlib takes a second to load

    return plot_result(result, picture, axes)


plotting.connect(_plot)
if launched_rank() is not None:
    use_one_thread()


@in_turn
def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dcis_fem' has no attribute {name!r}")
    return getattr(import_module(f"dcis_fem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
