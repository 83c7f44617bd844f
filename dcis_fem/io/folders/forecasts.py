"""The files of a forecast and of a ranking."""

from pathlib import Path

from dcis_fem.io.folders.writing import versions, write_tables
from dcis_fem.results.columns import Summary
from dcis_fem.results.forecast import Forecast, forecast_summary, forecast_tables
from dcis_fem.results.ranking import Ranking


def forecast_files(pictures: bool) -> list[str]:
    """The files that `write_forecast` may write."""
    tables = [f"{name}.csv" for name in ("forecast", "differences", "events", "outline", "measured", "against")]
    return tables + ["forecast.png", "differences.png", "outline.png", "report.html"] * pictures


def write_forecast(forecast: Forecast, folder: Path, pictures: bool = True) -> Summary:
    """Write a forecast's tables, and with `pictures` its pictures and report too. Returns its summary."""
    tables, summary = forecast_tables(forecast), forecast_summary(forecast) | {"versions": versions()}
    write_tables(tables, folder)
    if pictures:
        from dcis_fem.io.pictures.forecasts import forecast_pictures
        from dcis_fem.io.pictures.report import write_report

        for name, draw in forecast_pictures(tables, summary).items():
            draw(folder / f"{name}.png")
        write_report(summary, folder, "forecast")
    return summary


def ranking_files(pictures: bool) -> list[str]:
    """The files that `write_ranking` writes."""
    return ["ranking.csv", *["ranking.png"] * pictures]


def write_ranking(ranking: Ranking, folder: Path, pictures: bool = True) -> Summary:
    write_tables({"ranking": ranking.columns}, folder)
    if pictures:
        from dcis_fem.io.pictures.forecasts import draw_ranking

        draw_ranking(ranking.columns, folder / "ranking.png")
    outcome = {"status": "completed", "message": ranking.message, "preferred": ranking.preferred.name}
    rows = [one.row() for one in ranking]
    return outcome | {"folds": ranking.folds, "fits": rows, "notes": ranking.notes, "versions": versions()}
