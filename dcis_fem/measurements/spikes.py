"""Single readings that are far off their neighbours, as when a sensor drops out."""

from dataclasses import replace

import numpy as np

from dcis_fem.measurements.scatter import resolution
from dcis_fem.measurements.trace import Trace

_NEIGHBOURS = 12
_FAR = 8.0  # standard deviations
_MOST = 0.02  # the largest share of the samples that can be spikes; any more are the noise itself


def without_spikes(trace: Trace) -> Trace:
    """The trace without its lone spikes, and with a note of them. One such reading can bend a whole fit."""
    times, values = trace.times, trace.values
    if len(trace) <= 2 * _NEIGHBOURS or not np.ptp(values):
        return trace
    share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
    off_line = np.abs(values[1:-1] - values[:-2] - share * (values[2:] - values[:-2]))
    noise = max(1.2 * float(np.median(off_line)), resolution(values), 1e-3 * float(np.ptp(values)))
    suspects = 1 + np.argsort(-off_line)[: min(3 * int(1 + _MOST * len(trace)), 3000)]
    suspects = suspects[off_line[suspects - 1] > _FAR / 2 * noise]
    spikes = [index for index in sorted({0, len(trace) - 1, *suspects.tolist()}) if _stands_out(trace, index, noise)]
    if not 0 < len(spikes) <= 1 + _MOST * len(trace):
        return trace
    listed = ", ".join(f"{time:g}" for time in times[spikes[:5]]) + (" and others" if len(spikes) > 5 else "")
    note = (
        f"Left out {len(spikes)} lone sample(s) over {_FAR:g} standard deviations off their neighbours: t = {listed}."
    )
    return replace(trace, times=np.delete(times, spikes), values=np.delete(values, spikes), notes=(*trace.notes, note))


def _stands_out(trace: Trace, index: int, noise: float) -> bool:
    """Whether the neighbours lie on a parabola, to within the noise, and this sample is far from it."""
    first = int(np.clip(index - _NEIGHBOURS // 2, 0, len(trace) - _NEIGHBOURS - 1))
    near = np.setdiff1d(np.arange(first, first + _NEIGHBOURS + 1), [index])
    design = np.vander((trace.times[near] - trace.times[index]) / np.ptp(trace.times[near]), 3)
    inverse = np.linalg.pinv(design)
    parabola = inverse @ trace.values[near]
    scatter = float(np.linalg.norm(design @ parabola - trace.values[near])) / np.sqrt(_NEIGHBOURS - 3)
    doubt = max(noise, scatter) * np.sqrt(1 + inverse[-1] @ inverse[-1])
    return bool(scatter < 2.5 * noise and abs(trace.values[index] - parabola[-1]) > _FAR * doubt)
