"""Draws of the first level of a chamber that starts where its trace does.

A fit shifts such a trace in time until it suits the law. So the level follows each draw, and has a noise of its own.
"""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import by_observation
from dcis_fem.inverse.observations.traces import TraceObservation
from dcis_fem.inverse.uncertainty.linearisation import Linearisation
from dcis_fem.results.draws import FirstLevel


def draw_starts(
    fit: FitState, linear: Linearisation, points: Array, random: np.random.Generator
) -> dict[int, FirstLevel]:
    """Draws of the first level, by the index of each trace with a free start. `points` has a row for each draw."""
    pairs = fit.evidence.paired(fit.responses)
    rows = zip(pairs, linear.noises, by_observation(linear.noises, fit.slopes), strict=True)
    traces = [
        (seen, response, noise, own) for (seen, response), noise, own in rows if isinstance(seen, TraceObservation)
    ]
    starts = {}
    for index, (seen, response, noise, slopes) in enumerate(traces):
        if seen.free_start:
            sensor, first = response.sensors[0], seen.fitted(response)[:1]
            rates = seen.simulated(response, seen.times, 1)
            by_noise = abs(rates[0]) / (np.linalg.norm(noise.whiten(rates)) or np.inf) * random.normal(size=len(points))
            best = float(sensor.level(first, np.zeros(1))[0])
            starts[index] = FirstLevel(best, best + ((points - fit.point) @ slopes[0] + by_noise) / sensor.gain)
    return starts
