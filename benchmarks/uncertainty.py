"""Recoveries from synthetic experiments that are not known exactly, and from noise as instruments make it.

The round duct's traces come from one solver, and the other fits them.
"""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

import dcis_fem
from benchmarks.noise import ROUND, coverage, experiment, half_width, over_seeds
from dcis_fem.cli.console import say_table
from dcis_fem.model.laws import relative_error

PRIORS = {"a": (1.3, 0.013), "D": (1.0, 0.04), "gain": (1.0, 0.02), "lag": (0.02, 0.004)}
USES = {"geometry.lumen": "a", "model.diffusivity": "D", "probe.gain": "gain", "probe.response_time": "lag"}
DECLARED = ROUND | USES | {f"parameters.{name}": {"value": mean, "sd": sd} for name, (mean, sd) in PRIORS.items()}
RADIAL = {"numerics.solver": "radial"}
CHANGES = {  # a key; its value after a change; and that change's share
    "model.diffusivity": ({"model.diffusivity": 1.05}, 0.05),
    "geometry.lumen": ({"geometry.lumen": 1.3 * 1.01}, 0.01),
    "geometry.wall": ({"geometry.wall": 2.02, "probe.point": [2.02, 0]}, 0.01),
    "probe.gain": ({"probe.gain": 1.03}, 0.03),
    "model.sigma_boundary": ({"model.sigma_boundary": "1.03*sin(pi*t/2)^2"}, 0.03),
    "model.sigma_star": ({"model.sigma_star": 0.11}, 0.1),
    "probe.response_time": ({"probe.response_time": 0.01}, 0.01),
}


def outcome(fit: dcis_fem.Fit) -> tuple[bool, float, float, float, int]:
    return fit.converged, coverage(fit), half_width(fit), fit.error, fit.forward_solves


def drawn_fit(solver: str, seed: int) -> tuple[dcis_fem.Fit, dict[str, float]]:
    """The fit of an experiment whose true values are drawn from the declared priors; and those values."""
    random = np.random.default_rng([seed, 2])
    truth = {name: random.normal(*prior) for name, prior in PRIORS.items()}
    actual = DECLARED | {f"parameters.{name}": value for name, value in truth.items()}
    maker = dcis_fem.load_example("trefoil", actual | ({} if solver == "radial" else RADIAL))
    trace = dcis_fem.simulate(maker).trace.with_noise(0.01, 1000 + seed)
    return dcis_fem.recover(dcis_fem.load_example("trefoil", DECLARED | {"numerics.solver": solver}), trace), truth


def with_priors(solver: str, seed: int) -> tuple[float, ...]:
    fit, truth = drawn_fit(solver, seed)
    held = np.mean([one.lower <= truth[name] <= one.upper for name, one in fit.parameters.items()])
    return *outcome(fit), held


def instrument(trace: dcis_fem.Trace, correlation: float, grows: bool, seed: int) -> dcis_fem.Trace:
    """With AR(1) noise of 1 % of the trace's maximum; or, if it grows, of 0.2 % of that and 2 % of the signal."""
    burn_in = 200
    white = np.random.default_rng(seed).normal(size=burn_in + len(trace))
    noise = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white)[burn_in:]
    top = trace.values.max()
    return replace(
        trace, values=trace.values + noise * (np.hypot(0.002 * top, 0.02 * trace.values) if grows else 0.01 * top)
    )


def with_noise(name: str, correlation: float, grows: bool, seed: int) -> tuple[float, ...]:
    case, trace = experiment(name)
    return outcome(dcis_fem.recover(case, instrument(trace, correlation, grows, seed)))


def is_caught(wrong: dict, correlation: float, seed: int) -> tuple[bool]:
    case = dcis_fem.load_example("trefoil", ROUND | RADIAL | wrong)
    fit = dcis_fem.recover(case, instrument(experiment("saturating")[1], correlation, False, seed))
    return (fit.status == "unexplained",)


def sensitivities(name: str, keys: list[str], seed: int = 0) -> dict[str, tuple[float, float]]:
    """For each key: the reported sensitivity, and the one that a second recovery shows."""
    case, clean = experiment(name)
    fit = dcis_fem.recover(case, trace := clean.with_noise(0.01, seed))
    found = {}
    for key in keys:
        changed, share = CHANGES[key]
        second = dcis_fem.recover(dcis_fem.load_example("trefoil", ROUND | RADIAL | changed), trace)
        found[key] = fit.sensitivity[key], relative_error(second.law, fit.law, fit.interval) / share
    return found


def summary(results: np.ndarray) -> dict[str, float]:
    green, covered, widths, errors, solves, *_ = results
    medians = {"half-width": np.median(widths), "widest": widths.max(), "e2": np.median(errors)}
    return {
        "seeds": len(green),
        "green": int(green.sum()),
        "coverage": covered.mean(),
        **medians,
        "solves": np.median(solves),
    }


def main() -> None:
    plan = [("radial", 100), ("fem", 8)]
    found = zip(plan, over_seeds(with_priors, plan), strict=True)
    say_table(
        [{"fitted by": one[0], **summary(results), "parameters held": results[-1].mean()} for one, results in found]
    )
    plan = [("saturating", 0.0, False, 10), ("saturating", 0.8, False, 60), ("sigmoid", 0.8, False, 20)]
    plan += [("convex", 0.8, False, 20), ("saturating", 0.0, True, 20), ("sigmoid", 0.5, True, 20)]
    found = zip(plan, over_seeds(with_noise, plan), strict=True)
    say_table([{"law": one[0], "correlation": one[1], "grows": one[2], **summary(results)} for one, results in found])
    faults = [{"model.diffusivity": 0.3}, {"model.diffusivity": 0.5}, {"model.sigma_boundary": "sin(pi*t/2)"}]
    plan = [(wrong, correlation, 6) for wrong in faults for correlation in (0.0, 0.8)]
    found = zip(plan, over_seeds(is_caught, plan), strict=True)
    say_table([{"wrong": str(one[0]), "correlation": one[1], "caught, of 6": int(hits.sum())} for one, hits in found])
    say_table(
        [
            {"law": name, "input": key, "reported": reported, "second recovery": shown, "ratio": reported / shown}
            for name in ("saturating", "convex")
            for key, (reported, shown) in sensitivities(name, list(CHANGES)).items()
        ]
    )
