"""What stands in for an experiment near one trial: fixed steps and meshes, and a rough model if that will do."""

from dataclasses import dataclass, replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.observations.observation import Experiment
from dcis_fem.inverse.observations.traces import traces_among
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.response import ForwardModel, Response, StoredSchedule
from dcis_fem.results.status import FOLLOWED

# a rough model is not used if it differs from the full one by more than this share of a measurement's size
_ROUGHEST = 5e-3


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A way to solve an experiment. On fixed steps and meshes, its traces vary smoothly with the law.

    Attributes:
        name: Distinguishes its solves from another surrogate's in the ledger.
        model: The experiment's full model, or its rough one.
        schedule: The steps and meshes to follow. Without one, each solve chooses its own.
        defect: The full response less the rough one, at the calibrated trial. It is added to every response.
        traced: Whether the experiment has traces, so that the probes' values need that correction too.
    """

    name: bytes
    model: ForwardModel
    schedule: StoredSchedule | None = None
    defect: Response | None = None
    traced: bool = True

    @classmethod
    def exact(cls, experiment: Experiment) -> "Surrogate":
        return cls(b"exact", experiment.model)

    @classmethod
    def rough(cls, experiment: Experiment) -> "Surrogate":
        return (
            cls(b"rough" + experiment.rough_scheme.encode(), experiment.rough)
            if experiment.rough
            else cls.exact(experiment)
        )

    @classmethod
    def calibrated(cls, experiment: Experiment, law: bytes, exact: Response, rough: Response) -> "Surrogate":
        """The surrogate near the law f₀ that gave these responses.

        It is u(f) ≈ u_rough(f) + u(f₀) − u_rough(f₀) if the rough model is close enough at f₀, and otherwise the full
        model on the steps and meshes of f₀.
        """
        name = b"near " + law + experiment.rough_scheme.encode()
        if experiment.rough and exact.status in FOLLOWED and rough.status in FOLLOWED:
            # Compare only the measured numbers: just after a sudden start, no rough model is close.
            misses = (
                np.abs(seen.residuals(exact) - seen.residuals(rough)).max() / seen.size
                for seen in experiment.observations
            )
            if all(missed <= _ROUGHEST for missed in misses):
                defect = exact.values - _held_after_its_end(rough, exact.times)
                missed = replace(exact, probed={SIGMA: defect}, samples=exact.samples - rough.samples)
                return cls(name, experiment.rough, rough.schedule, missed, bool(traces_among(experiment.observations)))
        return cls(name, experiment.model, exact.schedule or None)

    def respond(self, trial: Trial) -> Response:
        response = self.model.respond(trial.law, trial.assignment, self.schedule)
        if self.defect is None or response.status not in FOLLOWED:
            return response
        response = replace(response, samples=response.samples + self.defect.samples)
        if not self.traced:
            return response
        both_reach = min(self.defect.times[-1], response.times[-1])
        times = np.append(
            self.defect.times[self.defect.times < both_reach], response.times[response.times >= both_reach]
        )
        return replace(response, times=times, probed={SIGMA: response(times) + _held_after_its_end(self.defect, times)})


def identity_of(trial: Trial, experiment: Experiment) -> bytes:
    """A key for all of a trial that affects an experiment's solve. Trials that differ only in the probe share one."""
    values = {**experiment.model.solved_with(trial.values), **trial.functions}  # the law may call any of those
    return trial.law.identity + (repr(values).encode() if values else b"")


def _held_after_its_end(response: Response, times: Array) -> Array:
    return response(np.minimum(times, response.times[-1]))
