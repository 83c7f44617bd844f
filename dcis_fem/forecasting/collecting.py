"""From the solved arms to the forecast, with its tables and its message."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dcis_fem.forecasting import caveats
from dcis_fem.forecasting.bands import Spread
from dcis_fem.forecasting.endings import endings
from dcis_fem.forecasting.outlines import outline_band
from dcis_fem.forecasting.scoring import held_out_rows, scores
from dcis_fem.forecasting.solving import SolvedArm
from dcis_fem.results.fitted_model import FittedModel
from dcis_fem.results.forecast import Forecast
from dcis_fem.results.forecast_parts import Curve


def assemble(model: FittedModel, arms: Sequence[SolvedArm], notes: Sequence[str]) -> Forecast:
    """Build a forecast from solved arms, comparing each with the first. `notes` say what was done to the input."""
    curves, differences, first = [], [], dict[str, Spread]()
    for own in arms:
        for name in own.layout.quantities:
            columns = np.flatnonzero(own.layout.in_time & (own.layout.names == name))
            spread, times = Spread.of(own, columns), own.layout.times[columns]
            curves.append(
                Curve(own.arm.label, name, times, spread.best, *spread.of_the_curve(), *spread.of_a_measurement())
            )
            if own is arms[0]:
                first[name] = spread
            elif name in first:
                best, limits = spread.less(first[name])
                differences.append(Curve(own.arm.label, name, times, best, *limits))
    rows: list[dict[str, Any]] = [row | {"arm": own.arm.label} for own in arms for row in held_out_rows(own)]
    return Forecast(
        name=model.name,
        fit_status=model.status,
        units=arms[0].arm.case.units,
        arms={own.arm.label: dict(own.arm.settings) for own in arms},
        curves=tuple(curves),
        differences=tuple(differences),
        endings=tuple(one for own in arms for one in endings(own)),
        outlines=tuple(filter(None, map(outline_band, arms))),
        held_out=tuple(rows),
        scores=scores(rows),
        fitted={own.arm.label: own.layout.fitted for own in arms},
        last_fitted=model.last_time,
        leading=arms[0].layout.leading,
        solves=sum(len(own.solved) + 2 for own in arms),
        warnings=tuple(caveats.warnings(model, arms)),
        notes=(*notes, *caveats.notes(model, arms)),
        files=model.files,
    )
