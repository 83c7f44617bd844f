"""Which pictures each kind of result has."""

from functools import partial
from typing import Any

from dcis_fem.io.pictures.canvas import Picture, shown
from dcis_fem.io.pictures.fits import draw_samples, fit_pictures
from dcis_fem.io.pictures.forecasts import draw_ranking, forecast_pictures
from dcis_fem.io.pictures.runs import run_pictures
from dcis_fem.measurements.trace import Trace
from dcis_fem.results.fit import Fit
from dcis_fem.results.forecast import Forecast, forecast_summary, forecast_tables
from dcis_fem.results.notebook import chosen
from dcis_fem.results.ranking import Ranking
from dcis_fem.results.run import Run

type Drawable = Trace | Run | Fit | Forecast | Ranking


def plot_result(result: Drawable, picture: str, axes: Any) -> Any:
    """Draw the named picture in the given axes, or in a new figure if they are None; and return the axes."""
    return shown(chosen(_pictures_of(result), picture, "picture"), axes)


def _pictures_of(result: Drawable) -> dict[str, Picture]:
    match result:
        case Trace():
            return {"trace": partial(draw_samples, result)}
        case Run():
            return run_pictures(result)
        case Fit():
            return fit_pictures(result)
        case Forecast():
            return forecast_pictures(forecast_tables(result), forecast_summary(result))
        case Ranking():
            return {"ranking": partial(draw_ranking, result.columns)}
