"""Planning a measurement: the band that each probe position, or each pair of them, would give."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError
from dcis_fem.inverse.fitting.descent import NUDGE
from dcis_fem.inverse.fitting.splines import Splines
from dcis_fem.inverse.fitting.unknowns import Axis, FormulaBlock, Unknowns
from dcis_fem.inverse.observations.noise import SOLVER_ACCURACY
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, half_width
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import DECLARED
from dcis_fem.results.response import ForwardModel
from dcis_fem.runtime.parallel import parallel_map

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_LEAST_BEND = 0.05


@dataclass(frozen=True)
class ProbeScore:
    """A planned measurement, and what it would give.

    Attributes:
        point: The probe's position; of a pair, the first.
        band: The band's half-width, as a fraction of f.
        interval: The range of σ that it would see.
        points: The position of each probe.
        signal: The boundary value that it uses in place of the case's, if any.
        parameters: The 95 % half-width of each uncertain parameter.
    """

    point: tuple[float, float]
    band: float
    interval: tuple[float, float]
    points: tuple[tuple[float, ...], ...] = ()
    signal: str | None = None
    parameters: dict[str, float] = field(default_factory=dict, compare=False)


class ExperimentScorer:
    """Scores a model's probes. All share one Jacobian's solves, one prior, and one range of σ.

    Args:
        question: The uncertain parameters, and the settings of the planned recovery.
        law: The law that is expected.
        span: The range of σ over which the band is judged.
    """

    def __init__(self, question: Question, law: Law, span: tuple[float, float]) -> None:
        self._sigma = np.linspace(*span, 201)
        self._unit = float(np.sqrt(np.mean(law(self._sigma) ** 2))) or 1.0
        axes = [Axis(one) for one in question.uncertain]
        prior = np.array([axis.precision or axis.vague_precision for axis in axes])
        if question.formula:
            self._unknowns = Unknowns(axes, FormulaBlock(question.formula, question.numbers, others=question.others))
            self._centre = np.zeros(len(axes))
        else:
            space = Splines.over(span, span, question.settings, self._unit)
            coefficients, rough = space.approximate(law), space.roughness > 0
            # The prior lets f leave a straight line by about as much as the expected law does.
            bend = max(float(np.linalg.norm(coefficients[rough])), _LEAST_BEND)
            prior = np.append(prior, space.roughness / space.roughness[rough].min() / bend**2 + 1e-6)
            self._unknowns = Unknowns(axes, space)
            self._centre = np.append(np.zeros(len(axes)), coefficients)
        self._prior = np.diag(prior)
        upper = [axis.bounds[1] for axis in axes] + [np.inf] * (len(prior) - len(axes))
        self._steps = np.where(np.array(upper) < NUDGE, -NUDGE, NUDGE)
        self._nudged = [self._centre, *(self._centre + np.diag(self._steps))]
        first, *others = (self._unknowns.trial(point).law(self._sigma) for point in self._nudged)
        self._law_slopes = (np.transpose(others) - first[:, None]) / self._steps

    def score(
        self, model: ForwardModel, points: Array, times: Array, noise: float, together: int, comm: Intracomm | None
    ) -> list[ProbeScore]:
        """A score for each choice of so many probes `together`, which sample at `times` with this noise."""
        schedule = model.respond(self._unknowns.trial(self._centre).law, DECLARED).schedule or None

        def readings(point: Array) -> Array:
            trial = self._unknowns.trial(point)
            response = model.respond(trial.law, trial.values, schedule)
            if response.empty or response.times[-1] < times[-1] * (1 - 1e-9):
                raise RunError(f"{response.message} Probes can be ranked only for a run that reaches its end time.")
            read = replace(response, sensors=model.sensors_at(trial.values)).reading
            return np.array([read(probe, times) for probe in range(len(points))])

        base, *others = parallel_map(readings, self._nudged, comm)
        slopes = (np.array(others) - base).transpose(1, 2, 0) / self._steps / noise
        information = slopes.transpose(0, 2, 1) @ slopes
        return [
            self._score(information[list(chosen)].sum(axis=0), points[list(chosen)], base[list(chosen)])
            for chosen in combinations(range(len(points)), together)
        ]

    def _score(self, information: Array, points: Array, traces: Array) -> ProbeScore:
        covariance, least = np.linalg.inv(information + self._prior), float(traces.min())
        band = float(np.sqrt(np.mean(half_width(self._law_slopes, covariance) ** 2)) / self._unit)
        seen = least if abs(least) > SOLVER_ACCURACY * np.abs(traces).max() else 0.0, float(traces.max())
        halves = NORMAL_95 * np.sqrt(np.diag(covariance))
        widths = {
            axis.parameter.name: float(axis.value(half) - axis.value(-half)) / 2
            for axis, half in zip(self._unknowns.axes, halves, strict=False)
        }
        places = tuple(map(tuple, points.tolist()))
        return ProbeScore(places[0], band, seen, places, parameters=widths)
