"""What a fit's draws and a spheroid's forecast cost, as ratios to the fit, in CPU time on one core."""

import time
from collections.abc import Callable
from unittest import mock

import numpy as np

import dcis_fem
from benchmarks import forecasts, greenspan
from dcis_fem.cli.console import say_table
from dcis_fem.inverse import least_squares

_SEEDS = 3


def spheroid(seed: int, columns: int) -> dcis_fem.Fit:
    names = dict(zip(forecasts.RADII[:columns], ("outer_um", "inhibited_um", "necrotic_um"), strict=False))
    case = dcis_fem.load_example("spheroid", {"data.columns": {"t": "day", **names}})
    return dcis_fem.recover(case, data=greenspan.harvested(seed + 100))


def duct(seed: int) -> dcis_fem.Fit:
    trace = dcis_fem.read_trace(dcis_fem.load_example("trefoil").files[0].with_name("trefoil_trace.csv"))
    return dcis_fem.recover(dcis_fem.load_example("trefoil"), trace.with_noise(0.01, seed))


FITS: dict[str, Callable[[int], dcis_fem.Fit]] = {
    "three radii": lambda seed: spheroid(seed, 3),
    "outer radii alone": lambda seed: spheroid(seed, 1),
    "a duct's free law": duct,
}


def times(fit_with: Callable[[int], dcis_fem.Fit], seed: int) -> tuple[float, float, float]:
    """Of the whole fit, of its draws, and of a forecast of every measure to twice its time."""
    of_draws = []

    def clocked(draw: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            begin, found = time.process_time(), draw(*arguments)
            of_draws.append(time.process_time() - begin)
            return found

        return call

    drawing = {name: clocked(getattr(least_squares, name)) for name in ("of_a_formula", "of_splines")}
    with mock.patch.multiple(least_squares, **drawing):
        start, fit = time.process_time(), fit_with(seed)
    fitted = time.process_time()
    dcis_fem.predict(fit)
    return fitted - start, sum(of_draws), time.process_time() - fitted


def main() -> None:
    rows = []
    for name, fit_with in FITS.items():
        times(fit_with, _SEEDS)  # loads the libraries
        whole, draws, forecast = np.transpose([times(fit_with, seed) for seed in range(_SEEDS)])
        ratios = {"with draws over without": whole / (whole - draws), "forecast over fit": forecast / whole}
        shown = {title: f"{np.median(own):.2f} ({own.min():.2f} to {own.max():.2f})" for title, own in ratios.items()}
        rows.append({"fit": name, "seconds": float(np.median(whole)), **shown})
    say_table(rows)
