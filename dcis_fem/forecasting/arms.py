"""One arm of a forecast: a case, and what each of the fit's draws makes of it."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from dcis_fem.arrays import Array
from dcis_fem.forecasting.laws import Extension, drawn_formula, drawn_free_law, drawn_function
from dcis_fem.inverse.draws.priors import Priors
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.inverse.svd import thin_svd
from dcis_fem.model.case import Case
from dcis_fem.model.case_laws import own_law_at
from dcis_fem.model.functions import Assignment, Function, of_arrays
from dcis_fem.model.laws import Law
from dcis_fem.results.draws import Draws, FirstLevel
from dcis_fem.results.functions import DrawnFunction

_MOST_LAW_FEATURES = 24  # a recovered function has about ten coordinates, and kinks and steps add as many


def normals_for(purpose: str, count: int, seed: int) -> Array:
    """Evenly spaced standard normal quantiles, in a random order that depends only on the purpose and the seed."""
    random = np.random.default_rng([seed, zlib.crc32(purpose.encode())])
    return ndtri((random.permutation(count) + 0.5) / count)


@dataclass(frozen=True, eq=False)
class Arm:
    """One condition to forecast, such as a dose.

    Draw k is the same in every arm, so the arms can be subtracted draw by draw.

    Attributes:
        label: What tables and pictures call it.
        settings: The keys that were set for it, with a parameter's key cut to its name.
        case: The case at the best fit's values, ending when the forecast does.
        draws: The fit's draws.
        fixed: The fitted parameters and functions that the arm sets itself, and so does not draw.
        free_law: Whether it uses the fit's free law, which is then the case's own.
        novelty: How far it is from the nearest experiment that was fitted: 0 if it is one, and at most 1.
        checked_until: The time of that experiment's last measurement.
        start: The first level of a chamber, if that was fitted.
        extension: The extra doubt about the law outside the range of σ that was fitted; None if σ stays inside.
    """

    label: str
    settings: Mapping[str, Any]
    case: Case
    draws: Draws
    fixed: frozenset[str]
    free_law: bool
    novelty: float
    checked_until: float
    start: FirstLevel | None = None
    extension: Extension | None = None

    def normals(self, purpose: str) -> Array:
        """A standard normal number for each draw."""
        return normals_for(purpose, len(self.draws), self.case.recovery.seed)

    @cached_property
    def unfitted(self) -> list[str]:
        """The uncertain parameters that the arm uses but the fit did not estimate. They are drawn as declared."""
        fitted, used = self.draws.parameters.keys() - self.fixed, self.case.names_used()
        return [name for name, one in self.case.parameters.items() if one.uncertain and name in used - fitted]

    @cached_property
    def parameters(self) -> dict[str, Array]:
        """The value in each draw of every parameter that varies."""
        own = self.case.parameters.keys() - self.fixed
        found = {name: values for name, values in self.draws.parameters.items() if name in own}
        for name in self.unfitted:
            axis = Axis(self.case.parameters[name])
            found[name] = axis.value(Priors([axis], np.zeros(1)).coordinates(self.normals(name))[0])
        return found

    @cached_property
    def functions(self) -> dict[str, DrawnFunction]:
        """The draws of the fitted functions that the arm calls and does not set itself."""
        own = {name for name, keys in self.case.callers.items() if keys} - self.fixed
        return {name: one for name, one in self.draws.functions.items() if name in own}

    @cached_property
    def _function_bends(self) -> dict[str, Array]:
        return {name: self.normals(f"beyond the range of the function {name}") for name in self.functions}

    @cached_property
    def _bends(self) -> Array:
        return self.normals("beyond the range of the law")

    def trial(self, draw: int | None) -> tuple[Law, Assignment]:
        """The law, the values and the functions of one draw, or with None of the best fit."""
        values: dict[str, float | Function] = {}
        values |= {} if draw is None else {name: float(own[draw]) for name, own in self.parameters.items()}
        for name, one in self.functions.items():
            best, bend = (
                of_arrays(self.case.functions[name].value),
                0 if draw is None else self._function_bends[name][draw],
            )
            values[name] = drawn_function(best, one, draw, float(bend))
        if self.start and draw is not None:  # the solver takes this key as a relative change
            values["model.sigma_initial"] = float(self.start.drawn[draw]) / self.start.best - 1
        bend = 0.0 if draw is None or self.extension is None else float(self._bends[draw])
        if self.free_law:
            return drawn_free_law(own_law_at(self.case, {}), self.draws.free_law, draw, self.extension, bend), values
        return drawn_formula(own_law_at(self.case, values), self.extension, bend), values

    @cached_property
    def features(self) -> Array:
        """Regressors in which a forecast is nearly linear, with a row for each draw; the most important first."""
        columns = [np.log(own) if (own > 0).all() else own for own in self.parameters.values()]
        columns += [self._bends] * bool(self.extension) + ([self.start.drawn] if self.start else [])
        columns += self._function_bends.values()
        if drawn := [*[self.draws.free_law] * self.free_law, *self.functions.values()]:
            spread = np.hstack([(own := one.values - one.values.mean(axis=0)) / (own.std() or 1.0) for one in drawn])
            columns += list(thin_svd(spread)[0].T[: _MOST_LAW_FEATURES * len(drawn)])
        varying = [(own - own.mean()) / own.std() for own in columns if np.ptp(own)]
        return np.reshape(varying, (len(varying), len(self.draws))).T
