"""A held-out trace that a forecast is scored against: which fitted trace it continues, and how their times relate."""

from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dcis_fem.errors import InputError
from dcis_fem.measurements.agreement import in_common_units
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.data import DataTable
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.columns import numbered
from dcis_fem.results.fitted_model import FittedModel, HeldOutRows

_MOST_SAMPLES = 1000  # more would not change a score
_MATCHED = 8  # this many first samples identify a fitted trace within a longer one
_ROUNDING = 1e-9


def held_out_trace(trace: Trace, model: FittedModel, like: int | None) -> HeldOutRows:
    """The samples of a trace that were not fitted.

    A trace that contains a fitted one is its continuation, and its times are shifted to match. Otherwise its times are
    taken to be the forecast's, and it belongs to the only probe, or to the one that `like` numbers.
    """
    (trace,) = in_common_units(model.cases[:1], [trace])[1]
    source, count = str(trace.files[0]) if trace.files else "the trace", len(model.traces)
    if like is not None and not 1 <= like <= count:
        raise InputError(f"the fit has {count} trace(s), so there is no trace {like} for {source} to be like")
    places = {index: _place_in(trace, own) for index, own in enumerate(model.traces) if like in (None, index + 1)}
    index, place = next(((index, own) for index, own in places.items() if own is not None), ((like or 1) - 1, None))
    times, notes, is_new = trace.times, list(trace.notes), np.ones(len(trace), dtype=bool)
    if place is not None:
        times = times - times[place] + model.traces[index].times[0]
        is_new = times > model.traces[index].times[-1] * (1 + _ROUNDING)
        notes.append(f"{source} holds the fitted trace {index + 1}. Its {is_new.sum():,} later sample(s) are scored.")
    elif count > 1 and like is None:
        raise InputError(f"{source} holds none of the fit's {count} traces; say which it is like, with --like")
    else:
        notes.append(f"{source} holds no fitted trace, so its times are taken to be on the fit's own clock.")
    if not is_new.any() or times[is_new][0] < 0:
        raise InputError(f"{source} has no samples after the fitted ones, or starts before t = 0; give later samples")
    origin, probe = model.owner_of(index) if count else (0, 0)
    kept = np.flatnonzero(is_new)[:: ceil(is_new.sum() / _MOST_SAMPLES)]
    values = {numbered(SIGMA, probe): trace.values[kept]}
    table = DataTable(source, kept + 1, {"t": times[kept]}, {}, values, notes=tuple(notes))
    starts_anew = place is None and "sigma_initial" in model.cases[origin].from_trace and times[0] < model.last_time
    return HeldOutRows(origin, table, index if count else None, starts_anew)


def _place_in(trace: Trace, fitted: Trace) -> int | None:
    """The index of the sample at which a fitted trace starts within another, if it does."""
    first = fitted.values[:_MATCHED]
    if len(trace) < len(first):
        return None
    matches = np.isclose(sliding_window_view(trace.values, len(first)), first, _ROUNDING, 0).all(axis=1)
    return int(matches.argmax()) if matches.any() else None
