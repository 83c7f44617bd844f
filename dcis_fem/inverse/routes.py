"""How an experiment is solved between two plans: on fixed steps and meshes, and roughly where that will do."""

from dataclasses import dataclass, replace

import numpy as np

from dcis_fem.arrays import Record
from dcis_fem.inverse.observations import Experiment
from dcis_fem.inverse.trials import Trial
from dcis_fem.results.response import ForwardModel, Response

_ROUGHEST = 5e-3  # a rough model that misses a trace by more than this fraction is not used


@dataclass(frozen=True, eq=False)
class Route:
    """A model, a schedule for it, and a defect to add to its traces. `name` tells its solves from another route's."""

    name: bytes
    model: ForwardModel
    schedule: Record | None = None
    defect: Response | None = None

    @classmethod
    def exact(cls, experiment: Experiment) -> "Route":
        return cls(b"exact", experiment.model)

    @classmethod
    def rough(cls, experiment: Experiment) -> "Route":
        return cls(b"rough", experiment.rough) if experiment.rough else cls.exact(experiment)

    @classmethod
    def planned(cls, experiment: Experiment, law: bytes, exact: Response, rough: Response) -> "Route":
        """Near the law f₀ that gave these responses: u(f) ≈ u_rough(f) + u(f₀) − u_rough(f₀), if that is sound."""
        if experiment.rough and exact.status == rough.status == "completed":
            defect = exact.values - rough(exact.times)
            pairs = [(exact.values, defect), (exact.samples, exact.samples - rough.samples)]
            if all(np.abs(off).max(initial=0.0) <= _ROUGHEST * np.abs(own).max(initial=0.0) for own, off in pairs):
                missed = replace(exact, values=defect, samples=pairs[1][1])
                return cls(b"near " + law, experiment.rough, rough.schedule, missed)
        return cls(b"near " + law, experiment.model, exact.schedule or None)

    def respond(self, trial: Trial) -> Response:
        response = self.model.respond(trial.law, trial.values, self.schedule)
        if self.defect is None or response.status != "completed":
            return response
        values, samples = response(self.defect.times) + self.defect.values, response.samples + self.defect.samples
        return replace(response, times=self.defect.times, values=values, samples=samples)
