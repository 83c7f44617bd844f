"""Unknown functions: their errors, and how often their bands hold. All data are synthetic.

Each trial draws its function from families that played no part in choosing any constant. Whoever changes one in
`inverse/` after reading this table must replace them. The spheroids' radii come from the closed form of σ and SciPy's
integrator, the chamber's trace from that integrator, and the duct's data from finer elements of another degree.
"""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import dcis_fem
from benchmarks.noise import over_seeds
from benchmarks.outlines import FINER, as_drawn
from benchmarks.tumours import case_of
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.model.formula import Formula

CASES = Path(__file__).with_suffix("")
TRIALS = 100
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(60)
_DIFFUSION_LENGTH, _FIRST_RADIUS, _LAST_RADIUS = 60.0, 50.0, 270.0  # µm, as in the case files

type Function = Callable[[Array], Array]
type Recovered = tuple[dcis_fem.Fit, dict[str, Function]]
"""A fit, and each true function by its name; "law" for a free f."""


def function_of(text: str) -> Function:
    formula = Formula.parse(text, ["x"])
    return lambda x: formula(x=x)


def radii(growth: Function, bath: float, times: Array) -> Array:
    """R′ = R·∫₀¹ G(σ) u² du, with σ = bath·R·sinh(r/ℓ)/(r·sinh(R/ℓ)) at r = uR."""
    shares = (_NODES + 1) / 2

    def rate(time: float, radius: Array) -> Array:
        depth = min(radius[0] / _DIFFUSION_LENGTH, 500)
        return radius * ((_WEIGHTS / 2 * shares**2) @ growth(bath * np.sinh(shares * depth) / shares / np.sinh(depth)))

    return solve_ivp(rate, (0, times[-1]), [_FIRST_RADIUS], t_eval=times, rtol=1e-9, atol=1e-9).y[0]


def rising_law(seed: int, random: np.random.Generator) -> str:
    """One that is about 1 at x = 1, less a death rate."""
    place, power, death = random.uniform(0.3, 0.7), random.uniform(0.6, 1.8), random.uniform(0.03, 0.2)
    families = (
        f"tanh(x/{place:.3f})",
        f"((x + 0.05)/1.05)^{power:.3f}",
        f"1/(1 + exp(({place:.3f} - x)/{power / 8:.3f}))",
        f"log(1 + {4 * power:.3f}*x)/{np.log1p(4 * power):.3f}",
        f"(min(x, {place:.3f}) + 0.3*x)/{place + 0.3:.3f}",
    )
    return f"({families[seed % len(families)]} - {death:.3f})"


def growth(seed: int, random: np.random.Generator) -> Recovered:
    """G(σ) from outer radii alone: daily for 20 days in three baths, with 1 µm of noise. They reach 270 µm."""
    shape, times, baths = function_of(rising_law(seed, random)), np.arange(1.0, 21), [1.0, 0.6, 0.3]
    size = brentq(lambda size: radii(lambda x: size * shape(x), 1.0, times)[-1] - _LAST_RADIUS, 0.05, 5, xtol=1e-3)
    found = np.concatenate([radii(lambda x: size * shape(x), bath, times) for bath in baths])
    table = {"t": np.tile(times, 3), "bath": np.repeat(baths, len(times)), "radius": random.normal(found, 1.0)}
    return dcis_fem.recover(dcis_fem.load_example("baths"), data=table), {"G": lambda x: size * shape(x)}


def hump(seed: int, random: np.random.Generator) -> Recovered:
    """A law that rises and falls, from a chamber that is followed to 3 % in 300 samples with 0.3 % of noise."""
    peak, depth = random.uniform(0.2, 0.6), random.uniform(0.3, 0.6)
    families = (
        f"2*x*{peak:.3f}/({peak:.3f}^2 + x^2)",
        f"tanh(x/{peak / 3:.3f})*(1 - {depth:.3f}*x^2)",
        f"(1 - exp(-x/{peak / 4:.3f}))*exp(-{2 * depth:.3f}*x)",
        f"x + {depth:.3f}*sin({np.pi / 2 / peak:.3f}*min(x, {2.4 * peak:.3f}))",
    )
    law = function_of(families[seed % len(families)])

    def reached(time: float, sigma: Array) -> float:
        return sigma[0] - 0.03

    reached.terminal = True
    exact = solve_ivp(lambda time, sigma: -law(sigma), (0, 1e3), [1.0], events=reached, dense_output=True, rtol=1e-10)
    times = np.linspace(0, exact.t[-1], 300)
    trace = dcis_fem.Trace(times, random.normal(exact.sol(times)[0], 0.003))
    return dcis_fem.recover(dcis_fem.load_case(CASES / "hump.toml"), trace), {"f": law}


def dose(seed: int, random: np.random.Generator) -> Recovered:
    """A dose response with a growth rate, from seven radii at each of seven doses, with 3 µm of noise."""
    half, most = 10 ** random.uniform(0.7, 1.7), random.uniform(0.3, 0.8)
    families = (
        f"tanh(x/{half:.2f})",
        f"log(1 + x/{half / 4:.2f})/log(1 + 400/{half:.2f})",
        f"1 - exp(-(x/{half:.2f})^1.5)",
    )
    response = function_of(f"1 - {most:.3f}*({families[seed % len(families)]})")
    times, doses = np.arange(2.0, 21, 3), [0.0, 2, 5, 10, 25, 50, 100]
    found = np.concatenate([radii(lambda x, one=one: 0.5 * (response(one) * x - 0.1), 1.0, times) for one in doses])
    table = {"t": np.tile(times, 7), "dose": np.repeat(doses, len(times)), "radius": random.normal(found, 3.0)}
    return dcis_fem.recover(dcis_fem.load_case(CASES / "dose.toml"), data=table), {"response": response}


def duct(seed: int, random: np.random.Generator) -> Recovered:
    """A free f and G(σ), from a trace with 0.3 % of noise and three outlines with 0.1 %, which neighbours share."""
    law = f"{random.uniform(1, 2.5):.3f}*" + ("tanh(2*x)", "x^1.3", "log(1 + 3*x)")[seed % 3]
    rate, keys = rising_law(seed, random), {"model.mu": None, "model.sigma_star": None, "output.frames": 4}
    keys["model.consumption"] = law.replace("x", "sigma").replace("sigma^", "max(sigma, 0)^")
    keys |= {"model.growth": "G(sigma)", "functions.G": {"range": [0, 1], "shape": "increasing", "value": rate}}
    run = dcis_fem.simulate(dcis_fem.load_example("trefoil", keys | FINER))
    x, y = np.vstack([as_drawn(one.interface, 0.001, "smooth over 0.25 rad", 400, random) for one in run.frames[1:]]).T
    table = {"t": np.repeat([one.time for one in run.frames[1:]], 400), "x": x, "y": y, "distance": 0 * x}
    case = dcis_fem.load_example("trefoil", keys | {"functions.G.value": "0.3*x"})
    return dcis_fem.recover(case, run.trace.with_noise(0.003, seed), data=table), {
        "law": function_of(law),
        "G": function_of(rate),
    }


PROBLEMS = {one.__name__: one for one in (growth, hump, dose, duct)}


def trial(problem: str, seed: int) -> list[float]:
    """For each function: whether it is determined, its error there, and its band's coverage and half-width.

    The band is judged over all the range that was seen. A fit that has none counts as holding nothing.
    """
    fit, truths = PROBLEMS[problem](seed, np.random.default_rng([24, seed]))
    scores: list[float] = [fit.forward_solves]
    for name, truth in truths.items():
        found = fit if name == "law" else fit.functions[name]
        value, x = fit.law if name == "law" else found, np.linspace(*found.interval, 201)[1:]
        inside = np.linspace(*(found.determined or found.interval), 200)
        lower, upper = found.band(x) if found.band else np.full((2, len(x)), np.nan)
        error = np.linalg.norm(value(inside) - truth(inside)) / np.linalg.norm(truth(inside))
        width, held = (
            np.linalg.norm(upper - lower) / 2 / np.linalg.norm(truth(x)),
            (lower <= truth(x)) & (truth(x) <= upper),
        )
        scores += [bool(found.determined), np.ptp(inside) / np.ptp(found.interval), error, held.mean(), width]
    return scores


def published(folder: Path) -> None:
    """The two functions of docs/published.md."""
    for name, shown_at in (("browning_uptake", [2, 6, 10, 14, 18]), ("emond_response", [10, 25, 75])):
        fit = dcis_fem.recover(case_of(name, {}, folder))
        (function,) = fit.functions.values()
        print(fit.message, *(f"{key} = {one}" for key, one in fit.parameters.items()), sep="\n  ")
        print(
            *(f"  at {x}: {function(x):.2f} ({{:.2f}} to {{:.2f}})".format(*function.band(x)) for x in shown_at),
            sep="\n",
        )
        for law in function.named:
            print(
                f"  {law.name}: ΔAIC {law.delta_aic:.1f}, explains: {law.explains};", *map(str, law.parameters.values())
            )


def main() -> None:
    rows, plan = [], [(problem, TRIALS) for problem in PROBLEMS]
    for problem, (solves, *scores) in zip(PROBLEMS, over_seeds(trial, plan), strict=True):
        for index, (determined, share, errors, held, widths) in enumerate(np.reshape(scores, (-1, 5, TRIALS))):
            errors = errors[determined > 0]
            row = {
                "problem": problem + (": f", ": G")[index] * (problem == "duct"),
                "determined": int(determined.sum()),
            }
            row |= {"share of range": np.median(share), "error": np.median(errors), "90 %": np.quantile(errors, 0.9)}
            row |= {"worst": errors.max(), "coverage": held.mean(), "half-width": np.nanmedian(widths)}
            rows.append(row | {"solves": np.median(solves)})
    say_table(rows)
    if folder := os.environ.get("DCIS_FEM_TUMOURS"):
        published(Path(folder).absolute())
