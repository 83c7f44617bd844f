"""`predict`: forecasting from a fit."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.api.forecasts.request import ForecastRequest, variants_of
from dcis_fem.api.forecasts.running import prepare, run_forecast
from dcis_fem.api.many_runs import checked_times
from dcis_fem.api.work import Work
from dcis_fem.errors import about
from dcis_fem.io.folders.fitted_models import fitted_model
from dcis_fem.results.fit import Fit
from dcis_fem.results.forecast import Forecast
from dcis_fem.runtime.parallel import launched_world
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@in_turn
def predict(
    fit: Fit | str | os.PathLike[str],
    until: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    arms: Mapping[str, Mapping[str, Any]] | None = None,
    quantities: Sequence[str] | None = None,
    times: ArrayLike | None = None,
    against: Any = None,
    like: int | None = None,
    draws: int | None = None,
    comm: Intracomm | None = None,
) -> Forecast:
    """Forecast from a fit: to later times, and under other conditions.

    The model is solved for the fit's draws of the parameters θ and the law f, in each arm. An arm is one condition to
    forecast, such as a dose. The band of a curve y is the 95 % range of

        y(θ, f; t) + s·√(1 + (3h/T)²)·z,        with z standard normal,

    where s is the systematic part of the fit's residuals, T the time that its data span, and h how long the model has
    run with no data to check it. The band of a new measurement adds the noise.

    Args:
        fit: A least-squares fit, or the folder that holds it.
        until: The last time to forecast. By default it is the last time in `times` or in `against`, or else twice the
            time of the last fitted measurement.
        overrides: Keys to set in every arm, as for `load_case`. Relative paths start from the working folder.
        vary: Values for some keys, as in {"parameters.dose": [0, 10]}. Each combination is an arm.
        arms: The keys of each arm, under your own label for it. Without this and `vary`, each condition in the fitted
            rows is an arm. Every later arm is compared with the first.
        quantities: Measures such as "radius", and fields at the probes such as "sigma" or "drug-2". By default all.
        times: The times at which to give the quantities. By default there are 40 to 100 round times, and those of the
            data.
        against: Measurements by which to score the forecast: a file, a data frame or a `Trace`. They are read in the
            same way as the fitted data, and any that were fitted are left out. Keys in `overrides` that start with
            "data." change how they are read.
        like: The number, from 1, of the fitted table or trace that `against` is to be read like. It is needed only if
            the fit has several, and `against` does not show which.
        draws: How many of the fit's draws to solve in each arm. By default 30 to 200 are solved, with more if the
            forecast is far from linear in them.
        comm: The MPI ranks that share the solves; by default all that `mpiexec` started.

    Returns:
        The forecast: curves with their bands. Read its `warnings`.

    Raises:
        InputError: If the fit has no draws, or a key, a quantity or the table is wrong.
        RunError: If the fitted model cannot be solved at all in an arm.

    Examples:
        >>> fit = dcis_fem.recover(dcis_fem.load_example("spheroid"))
        >>> arms = {"as fitted": {}, "less oxygen": {"model.sigma_boundary": 0.8}}
        >>> forecast = dcis_fem.predict(fit, until=30, arms=arms, quantities=["radius"])
        >>> print(forecast.differences[0].arm, forecast.differences[0].upper[-1] < 0)
        less oxygen True
    """
    with about("times"):
        read_at = None if times is None else np.unique(checked_times(times))
    names = [quantities] if isinstance(quantities, str) else list(quantities or ())
    request = ForecastRequest(until, overrides or {}, variants_of(arms, vary), (), names, read_at, against, draws, like)
    return run_forecast(prepare(fitted_model(fit), request), Work(comm or launched_world()))
