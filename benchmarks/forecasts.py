"""How often a forecast's bands hold the truth, if the model is right. All data are synthetic.

A trial's coverage is the share of the points that were not fitted at which the band of the curve holds the true curve,
and the chance that the wider band holds a new measurement there. The tests' and the tuning's seeds are below these.
"""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

import dcis_fem
from benchmarks import greenspan
from benchmarks.noise import ROUND, over_seeds
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table

FIRST_SEED = 5000
RADII = "radius", "inhibited_radius", "necrotic_radius"
_DAYS, _LATER_DAYS = np.repeat([0.0, 1, 2, 4, 6, 8, 10, 12, 14], 6), np.arange(16.0, 29, 2)
_NOISE = 10.0  # µm

DRUG = {"potency": 1.2, "loss": 0.3, "rate": 0.35, "R0": 200.0}
DRUG_MODEL = {
    "geometry.surface": "R0",
    "model.growth": "rate*live*sigma - loss*(1 - live)",
    "states.live.rate": "live*((rate*sigma + loss)*(1 - live) - potency*drug)",
    "schedules.dose": "level*step(t - 4)*step(6 - t)",
    "model.end_time": 10,
    **{f"parameters.{name}": value for name, value in DRUG.items()},
}
_AMPLE = {"recovery.law": "case", "numerics.radial_points": 48, "numerics.time_tolerance": 1e-4}  # for 2 % of noise
NEW_SCHEDULE = {"schedules.dose": "0.6*(step(t - 2)*step(3 - t) + step(t - 7)*step(8 - t) + step(t - 12)*step(13 - t))"}
DUCT_LAWS = (
    "1.6*sigma/(0.2 + sigma)",
    "0.8*sigma + 3*sigma^2",
    "1.8*sigma^2/(0.3^2 + sigma^2)",
    "min(4*sigma, 1.35)",
    "1.4*(1 - exp(-3*sigma))",
)
"""The prior of the laws that level off was chosen on four other laws."""


def held(forecast: dcis_fem.Forecast, truths: dict[str, Array], noise: dict[str, Any]) -> tuple[float, float]:
    """The two coverages, averaged over some quantities. Those without `noise` count only for the curve."""
    curves = {name: forecast.curve(name) for name in truths}
    of_curve = [(curves[name].lower <= true) & (true <= curves[name].upper) for name, true in truths.items()]
    of_new = [
        ndtr((curves[name].new_upper - truths[name]) / own) - ndtr((curves[name].new_lower - truths[name]) / own)
        for name, own in noise.items()
    ]
    return float(np.mean(of_curve)), float(np.mean(of_new))


def parameters_held(fit: dcis_fem.Fit, truth: dict[str, float]) -> tuple[float, float]:
    """The share of the true values within their intervals, and within the middle 95 % of their draws."""
    ranks = [np.mean(own < truth[name]) for name, own in fit.draws.parameters.items()]
    within = [one.lower <= truth[name] <= one.upper for name, one in fit.parameters.items()]
    return float(np.mean(within)), float(np.mean(np.abs(np.subtract(ranks, 0.5)) < 0.475))


def greenspan_fit(names: tuple[str, ...], seed: int) -> tuple[dcis_fem.Fit, dict[str, float]]:
    """A fit to some of the `RADII` of Greenspan's closed form up to day 14, and the random values that made them."""
    random = np.random.default_rng([FIRST_SEED + seed, 1])
    truth = {name: value * np.exp(random.uniform(-0.2, 0.2)) for name, value in greenspan.PACKAGED.items()}
    columns = {"t": "day", **dict(zip(names, ("outer_um", "inhibited_um", "necrotic_um"), strict=False))}
    frame = greenspan.harvested(FIRST_SEED + seed, truth, _NOISE, _DAYS)
    return dcis_fem.recover(dcis_fem.load_example("spheroid", {"data.columns": columns}), data=frame), truth


def spheroid(quantities: int, seed: int) -> tuple[float, ...]:
    """A forecast to day 28, from the first of the three radii or from all."""
    names = RADII[:quantities]
    fit, truth = greenspan_fit(names, seed)
    if not fit.draws:
        return (np.nan,) * 6
    forecast, later = dcis_fem.predict(fit, times=_LATER_DAYS, quantities=RADII), greenspan.radii(_LATER_DAYS, truth).T
    truths = dict(zip(RADII, later, strict=True))
    unseen = held(forecast, truths, {"radius": _NOISE})[0]
    coverage = held(forecast, {name: truths[name] for name in names}, dict.fromkeys(names, _NOISE))
    uptake = fit.band(1.0) if fit.band else (np.nan, np.nan)
    return *coverage, unseen, *parameters_held(fit, truth), uptake[0] <= 6 / truth["Rc"] ** 2 <= uptake[1]


@cache
def treated(level: float, is_new: bool) -> dcis_fem.Run:
    """On a grid 16 times as fine as the fit's, with far shorter steps."""
    finer = {"parameters.level": level, "numerics.refinement": 3, "numerics.time_tolerance": 1e-8, "output.frames": 2}
    later = NEW_SCHEDULE | {"model.end_time": 16} if is_new else {}
    return dcis_fem.simulate(dcis_fem.load_example("drug", DRUG_MODEL | finer | later))


def _at(run: dcis_fem.Run, name: str, times: Array) -> Array:
    return CubicSpline(run.measures["t"], run.measures[name])(times)


def drug(seed: int) -> tuple[float, ...]:
    """Radii for ten days, without and with one long dose; and a forecast under three short ones, to day 16."""
    random, days = np.random.default_rng([FIRST_SEED + seed, 2]), np.repeat(np.arange(11.0), 3)
    radii = np.concatenate([_at(treated(level, False), "radius", days) for level in (0.0, 1.0)])
    frame = {"t": np.tile(days, 2), "level": np.repeat([0, 1], len(days)), "radius": random.normal(radii, _NOISE / 2)}
    unknown = {
        f"parameters.{name}": {"value": value * 1.5 ** random.uniform(-1, 1), "between": [value / 20, value * 20]}
        for name, value in DRUG.items()
    }
    fit = dcis_fem.recover(dcis_fem.load_example("drug", DRUG_MODEL | unknown | _AMPLE), data=frame)
    times = np.arange(3.0, 17)
    forecast = dcis_fem.predict(fit, overrides=NEW_SCHEDULE, times=times, quantities=["radius"])
    coverage = held(forecast, {"radius": _at(treated(1.0, True), "radius", times)}, {"radius": _NOISE / 2})
    return *coverage, np.nan, *parameters_held(fit, DRUG), np.nan


@cache
def grown(law: str) -> dcis_fem.Run:
    """A round duct to t = 2, by finite elements."""
    keys = {"model.consumption": law, "model.end_time": 2, "output.samples": 401, "numerics.refinement": 1.5}
    return dcis_fem.simulate(dcis_fem.load_example("trefoil", ROUND | keys))


def duct(seed: int) -> tuple[float, ...]:
    """A free law from a trace up to t = 1 with 1 % of noise, by the radial solver; and a forecast to t = 2."""
    run, times = grown(DUCT_LAWS[seed % len(DUCT_LAWS)]), np.linspace(1.1, 2, 10)
    clean = dcis_fem.Trace(run.trace.times[:201], run.trace.values[:201])
    case = dcis_fem.load_example("trefoil", ROUND | {"numerics.solver": "radial", "model.consumption": None})
    fit = dcis_fem.recover(case, clean.with_noise(0.01, FIRST_SEED + seed))
    forecast = dcis_fem.predict(fit, times=times, quantities=["sigma", "lumen_area"])
    noise, sigma = {"sigma": 0.01 * clean.values.max()}, {"sigma": run.response(times)[:, 0]}
    area = _at(run, "lumen_area", times)
    return *held(forecast, sigma, noise), held(forecast, sigma | {"lumen_area": area}, noise)[0], *[np.nan] * 3


STUDIES: dict[str, tuple[Callable[..., tuple[float, ...]], tuple[Any, ...]]] = {
    "greenspan": (spheroid, (3, 200)),
    "drug": (drug, (200,)),
    "duct": (duct, (200,)),
    "outer": (spheroid, (1, 60)),
}


def main(names: tuple[str, ...] = tuple(STUDIES)) -> None:
    for name in names:
        trial, plan = STUDIES[name]
        (results,) = over_seeds(trial, [plan])
        results = results[:, np.isfinite(results[0])]
        titles = "curve", "new measurement", "with unmeasured curves", "intervals", "parameters' draws", "band of f"
        means = {
            title: f"{own.mean():.1%} ± {own.std() / np.sqrt(len(own)):.1%}"
            for title, own in zip(titles, results, strict=True)
        }
        say_table([{"model": name, "trials": plan[-1], "converged": results.shape[1], **means}])
        sys.stdout.flush()
