"""Simulate ductal carcinoma in situ on a moving mesh, and recover its consumption law from a nutrient trace.

The names in `__all__` are the public API. They load on first use, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dcis_fem.errors import InputError, RunError
from dcis_fem.parallel import launched_rank, use_one_thread
from dcis_fem.version import __version__

if TYPE_CHECKING:
    from dcis_fem.api import estimate_error, exact_trace, load_example, rank_probes, recover, save, simulate
    from dcis_fem.io.cases import load_case
    from dcis_fem.io.results import read_result
    from dcis_fem.io.traces import read_trace
    from dcis_fem.model.case import Case
    from dcis_fem.model.fit import Fit
    from dcis_fem.model.run import Run
    from dcis_fem.model.trace import Trace

__all__ = [
    "Case",
    "Fit",
    "InputError",
    "Run",
    "RunError",
    "Trace",
    "__version__",
    "estimate_error",
    "exact_trace",
    "load_case",
    "load_example",
    "rank_probes",
    "read_result",
    "read_trace",
    "recover",
    "save",
    "simulate",
]

_HOMES = {
    "load_case": "io.cases",
    "read_result": "io.results",
    "read_trace": "io.traces",
    **{name: f"model.{name.lower()}" for name in ("Case", "Fit", "Run", "Trace")},
}

if launched_rank() is not None:
    use_one_thread()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'dcis_fem' has no attribute {name!r}")
    return getattr(import_module(f"dcis_fem.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
