"""All the measurements of a recovery, and how far a model's responses are from them."""

from collections.abc import Sequence

import numpy as np

from dcis_fem.arrays import Array, rms
from dcis_fem.inverse.observations.observation import Experiment, Observation
from dcis_fem.inverse.observations.traces import TraceObservation
from dcis_fem.results.response import Response

_WITHIN_NOISE = 0.2  # standard deviations: a change of this size adds only 4 % to the variance


class Evidence:
    """The experiments of a recovery. Its methods take `responses`, which hold one response for each experiment.

    Attributes:
        observations: The traces, tables and outlines of all experiments, in order.
    """

    def __init__(self, experiments: Sequence[Experiment]) -> None:
        self.experiments = tuple(experiments)
        self.observations = [seen for one in experiments for seen in one.observations]

    @property
    def showing_the_law(self) -> list[Observation]:
        """The observations that set the range of σ in which the law is seen."""
        return [seen for seen in self.observations if seen.shows_the_law] or self.observations

    @property
    def interval(self) -> tuple[float, float]:
        """The range of σ in which the law is seen, as far as is known before a fit. For a trace it is the paper's I."""
        lows, highs = zip(*(seen.interval for seen in self.showing_the_law), strict=True)
        return min(lows), max(highs)

    @property
    def deviations(self) -> Array:
        """A first estimate of the standard deviation of each of the `misses`."""
        return np.concatenate([seen.deviations for seen in self.observations])

    @property
    def responds_smoothly(self) -> bool:
        """Whether every measured number varies smoothly with the unknowns. Sizes do not."""
        return all(seen.smooth_response for seen in self.observations)

    def paired(self, responses: Sequence[Response]) -> list[tuple[Observation, Response]]:
        """Each observation, with the response of its experiment."""
        pairs = zip(self.experiments, responses, strict=True)
        return [(seen, response) for one, response in pairs for seen in one.observations]

    def paired_traces(self, responses: Sequence[Response]) -> list[tuple[TraceObservation, Response]]:
        """As `paired`, for the traces alone."""
        return [(seen, response) for seen, response in self.paired(responses) if isinstance(seen, TraceObservation)]

    def misses(self, responses: Sequence[Response]) -> Array:
        """The model less the measurements, u − g, for all observations. All are NaN if the model had no solution."""
        found = np.concatenate([seen.residuals(response) for seen, response in self.paired(responses)])
        return found * np.nan if any(response.empty for response in responses) else found

    def distance(self, misses: Array) -> float:
        """The length of some misses, each over its first deviation. It ranks fits without favouring any one's noise."""
        return float(np.linalg.norm(misses / self.deviations))

    def misfit(self, responses: Sequence[Response]) -> float:
        """The root mean square of an observation's misses over its size, for the observation where that is largest."""
        if any(response.empty for response in responses):
            return np.inf
        return max(float(rms(seen.residuals(response)) / seen.size) for seen, response in self.paired(responses))

    def tells_apart(self, responses: Sequence[Response], others: Sequence[Response], tolerance: float) -> bool:
        """Whether some measured number differs by more than both its noise and `tolerance` times its size."""
        return not all(
            np.abs(seen.residuals(one) - seen.residuals(other)).max()
            <= max(tolerance * seen.size, _WITHIN_NOISE * seen.noise)
            for (seen, one), (_, other) in zip(self.paired(responses), self.paired(others), strict=True)
        )
