"""Planning measurements: the bands that each design would give, if the case's law and functions are about right."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dcis_fem.arrays import Array, rms
from dcis_fem.errors import RunError
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.inverse.fitting.first_splines import first_spline
from dcis_fem.inverse.fitting.jacobian import NUDGE, NUDGE_FOR_SIZES
from dcis_fem.inverse.fitting.splines import Splines
from dcis_fem.inverse.fitting.unknowns import Unknowns
from dcis_fem.inverse.observations.noise import SOLVER_ACCURACY
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.trials import FREE_LAW, Trial
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, half_width
from dcis_fem.model.laws import Law
from dcis_fem.results.response import ForwardModel
from dcis_fem.runtime.parallel import parallel_map

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_LEAST_BEND = 0.05  # the prior lets the law leave a straight line by at least this share of its size
_LEAST_FUNCTION_BEND = 0.3  # the same for a function, whose `value` is only a rough start
_VAGUE = 1e-6  # the prior precision added to every spline coordinate, so that straight lines have a proper prior
_LEVELS = 201  # the number of points at which a band is evaluated


@dataclass(frozen=True)
class ProbeScore:
    """A planned measurement, and what it would give.

    Attributes:
        point: The probe's position; of a pair, the first. It is empty if only measures are taken.
        band: The band's half-width, as a fraction of f; or of one of the functions, if that is wider.
        interval: The range of σ that the probes would see; without any, that in the tumour.
        points: The position of each probe.
        signal: The boundary value that the design uses in place of the case's, if any.
        parameters: The 95 % half-width of each uncertain parameter.
        functions: The half-width of each function's band over its range, as a fraction of the function.
        conditions: For each experiment, the values of the parameters that were varied.
        times: The times at which each experiment is measured, if those were chosen.
    """

    point: tuple[float, ...]
    band: float
    interval: tuple[float, float]
    points: tuple[tuple[float, ...], ...] = ()
    signal: str | None = None
    parameters: dict[str, float] = field(default_factory=dict, compare=False)
    functions: dict[str, float] = field(default_factory=dict, compare=False)
    conditions: tuple[dict[str, float], ...] = field(default=(), compare=False)
    times: tuple[float, ...] = ()


class Choices(NamedTuple):
    """The options for a design, which takes some of the conditions, some of the probes, all measures and one plan.

    Attributes:
        conditions: Values of some parameters, such as a bath or a dose, for each experiment that could be made.
        experiments: How many of the conditions a design has.
        probes: The points where a probe could stand.
        together: How many probes a design has.
        plans: Lists of measuring times. A time that is listed twice is measured twice.
    """

    conditions: Sequence[Mapping[str, float]]
    experiments: int
    probes: Array
    together: int
    plans: Sequence[Array]

    @property
    def times(self) -> Array:
        """The distinct times of all plans, in order."""
        return np.unique(np.concatenate(self.plans))


class Linearised(NamedTuple):
    """What one experiment would read at the `Choices.times`: a row for each probe, and then for each measure.

    Attributes:
        slopes: The derivatives of the values, with the unknowns along the last axis.
        sigma_range: The range of σ in the tumour.
    """

    values: Array
    slopes: Array
    sigma_range: tuple[float, float]


class ExperimentScorer:
    """Scores designs by the width of their linearised bands. All designs share one prior, and one range of σ.

    Args:
        question: The unknowns, and the settings of the planned recovery.
        law: The law that is expected.
        span: The range of σ over which its band is judged.
        of_sizes: Whether any measure of the tumour is taken, which calls for a longer finite-difference step.
    """

    def __init__(self, question: Question, law: Law, span: tuple[float, float], of_sizes: bool) -> None:
        levels = {name: np.linspace(*one.range, _LEVELS) for name, one in question.functions.items()}
        levels[FREE_LAW] = np.linspace(*span, _LEVELS)
        splines = {name: first_spline(one, one.value) for name, one in question.functions.items()}
        unit = rms(law(levels[FREE_LAW])) or 1.0
        if not question.formula:
            space = Splines.of_a_law(span, span, question.settings, unit)
            splines = {FREE_LAW: space.spline(space.approximate(law)), **splines}
        axes = [Axis(one) for one in question.uncertain]
        self._unknowns = unknowns = Unknowns(axes, question.formula, {name: one.space for name, one in splines.items()})
        priors = {}
        for name, one in splines.items():
            # The prior lets each function leave a straight line by about as much as the expected one does.
            roughness, least = one.space.roughness, _LEAST_BEND if name == FREE_LAW else _LEAST_FUNCTION_BEND
            bend = max(float(np.linalg.norm(one.coordinates[roughness > 0])), least)
            priors[name] = roughness / roughness[roughness > 0].min() / bend**2 + _VAGUE
        self._prior = np.diag(unknowns.joined(np.array([one.precision or one.vague_precision for one in axes]), priors))
        centre = unknowns.joined(0.0, {name: one.coordinates for name, one in splines.items()})
        nudge, upper = NUDGE_FOR_SIZES if of_sizes else NUDGE, np.full(len(centre), np.inf)
        upper[: len(axes)] = [axis.bounds[1] for axis in axes]
        self._steps = np.where(upper < nudge, -nudge, nudge)
        self._trials = [unknowns.trial(point) for point in (centre, *(centre + np.diag(self._steps)))]
        self._relative_slopes = {}
        for name, x in levels.items():
            first, *others = (trial.function(name)(x) for trial in self._trials)
            size = unit if name == FREE_LAW else splines[name].space.unit
            self._relative_slopes[name] = (np.transpose(others) - first[:, None]) / self._steps / size

    def linearised(self, model: ForwardModel, probes: int, times: Array, comm: Intracomm | None) -> Linearised:
        """Linearise one experiment, by a solve for each unknown. The model's samples are its measures at `times`."""
        first = model.respond(self._trials[0].law, self._trials[0].assignment)

        def readings(trial: Trial) -> Array:
            response = model.respond(trial.law, trial.assignment, first.schedule or None)
            if response.empty or response.times[-1] < times[-1] * (1 - 1e-9):
                raise RunError(f"{response.message} Designs can be ranked only for a run that reaches its end time.")
            read = replace(response, sensors=model.sensors_at(trial.values)).reading
            return np.vstack(
                [*(read(probe, times) for probe in range(probes)), response.samples.reshape(-1, len(times))]
            )

        base, *others = parallel_map(readings, self._trials, comm)
        return Linearised(base, (np.array(others) - base).transpose(1, 2, 0) / self._steps, first.sigma_range)

    def scores(self, choices: Choices, experiments: Sequence[Linearised], noises: Array) -> Iterator[ProbeScore]:
        """The score of each design. `experiments` has one entry for each condition, and `noises` one for each row."""
        count, slopes = len(choices.probes), np.array([one.slopes for one in experiments]) / noises[:, None, None]
        for plan in choices.plans:
            columns = choices.times.searchsorted(plan)
            information = slopes[:, :, columns].swapaxes(2, 3) @ slopes[:, :, columns]
            made = combinations(range(len(experiments)), choices.experiments)
            for chosen, probes in product(made, combinations(range(count), choices.together)):
                rows = [*probes, *range(count, len(noises))]
                own = [experiments[index] for index in chosen]
                seen = np.array([one.values[np.ix_(probes, columns)] if probes else one.sigma_range for one in own])
                yield replace(
                    self._score(information[np.ix_(chosen, rows)].sum(axis=(0, 1)), choices.probes[list(probes)], seen),
                    conditions=tuple(filter(None, (dict(choices.conditions[index]) for index in chosen))),
                    times=tuple(plan.tolist()),
                )

    def _score(self, information: Array, points: Array, sigma: Array) -> ProbeScore:
        covariance, least = np.linalg.inv(information + self._prior), float(sigma.min())
        bands = {name: rms(half_width(slopes, covariance)) for name, slopes in self._relative_slopes.items()}
        seen = least if abs(least) > SOLVER_ACCURACY * np.abs(sigma).max() else 0.0, float(sigma.max())
        halves = NORMAL_95 * np.sqrt(np.diag(covariance))
        widths = {
            axis.parameter.name: float(axis.value(half) - axis.value(-half)) / 2
            for axis, half in zip(self._unknowns.axes, halves, strict=False)
        }
        places, functions = (
            tuple(map(tuple, points.tolist())),
            {name: bands[name] for name in bands if name != FREE_LAW},
        )
        return ProbeScore(places[0] if places else (), max(bands.values()), seen, places, None, widths, functions)
