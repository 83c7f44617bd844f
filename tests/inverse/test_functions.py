"""Unknown functions, recovered from synthetic data."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import RADIAL, cli, summary, table, trefoil
from support.functions import DAYS, as_table, baths, error_and_coverage, growth_law, in_three_baths, radii

import dcis_fem
from dcis_fem.examples import FOLDER

HUMP = {"functions.f": {"range": [0, 1], "through": [0, 0], "value": "0.5*x"}, "model.consumption": "f(sigma)"}
DOSED = {
    "functions.G": None,
    "functions.g": {"range": [0, 100], "shape": "decreasing", "through": [0, 1], "value": "1 - x/200"},
    "parameters.dose": 0,
    "parameters.s": {"value": 0.3, "between": [0.01, 5]},
    "model.growth": "s*(g(dose)*sigma - 0.1)",
    "data": [{}],
}
AGEING = {"functions.G": None, "functions.g": {"range": [0, 20], "value": "1"}, "model.growth": "0.5*g(t)*sigma - 0.1"}


@pytest.fixture(scope="module")
def fit():
    return dcis_fem.recover(baths({"functions.G.laws": ["a*x - b", "a*x/(K + x) - b"]}))


@pytest.fixture(scope="module")
def folder(fit, tmp_path_factory):
    dcis_fem.save(fit, path := tmp_path_factory.mktemp("functions") / "fit")
    return path


def hill(dose):
    return 1 - 0.6 * dose**2 / (15**2 + dose**2)


@pytest.fixture(scope="module")
def dosed_fit():
    doses, times = [0, 5, 10, 25, 100], DAYS[1::3]
    found = np.concatenate(
        [radii(lambda sigma, _, dose=dose: 0.5 * (hill(dose) * sigma - 0.1), 1, times) for dose in doses]
    )
    rows = {
        "t": np.tile(times, 5),
        "dose": np.repeat(doses, len(times)),
        "radius": np.random.default_rng(2).normal(found, 2),
    }
    return dcis_fem.recover(baths(DOSED, {"functions.g.laws": ["linear", "hill"]}), data=rows)


@pytest.mark.slow
def test_a_growth_law_is_recovered_from_outer_radii(fit):
    error, held = error_and_coverage(fit.functions["G"], growth_law)
    assert fit.converged and error < 0.05 and held > 0.9 and np.ptp(fit.functions["G"].determined) > 0.8
    assert "G is recovered for x from" in fit.message and not fit.confounded


@pytest.mark.slow
def test_the_true_formula_comes_first_among_a_functions_laws(fit):
    best, other = fit.functions["G"].named
    assert (best.name, best.explains, other.explains) == ("a*x/(K + x) - b", True, False)
    assert best.parameters["K"].lower < 0.3 < best.parameters["K"].upper < 0.4
    assert set(fit.to_frame("named-laws")["function"]) == {"G"}


@pytest.mark.slow
@pytest.mark.parametrize("start", ["0", "0.003*x", "0.3 - 0.2*x"])
def test_the_start_does_not_matter(fit, start):
    x, other = np.linspace(0.15, 1, 50), dcis_fem.recover(baths({"functions.G.value": start}))
    assert other.converged and other.functions["G"](x) == pytest.approx(fit.functions["G"](x), abs=0.01)


def test_a_humped_law_is_recovered_from_a_chamber():
    def law(sigma):
        return sigma / (0.05 + sigma + 3 * sigma**2)

    times = np.linspace(0, 2.6, 300)
    exact = solve_ivp(lambda _, sigma: -law(sigma), (0, 2.6), [1.0], t_eval=times, rtol=1e-10).y[0]
    trace = dcis_fem.Trace(times, np.random.default_rng(0).normal(exact, 0.003))
    found = dcis_fem.recover(dcis_fem.load_example("chamber", HUMP | {"recovery.laws": []}), trace)
    error, held = error_and_coverage(found.functions["f"], law)
    assert found.converged and error < 0.03 and held > 0.9
    lower, upper = found.band(0.13)
    assert lower < law(0.13) < upper < 1.2 * lower and found.law(0.13) > 2 * found.law(0.9)


def test_the_first_cases_function_serves_a_case_that_does_not_declare_it():
    times, start = np.linspace(0, 2, 60), {"recovery.laws": []}
    traces = [dcis_fem.Trace(times, first * np.exp(-times)).with_noise(0.002) for first in (1.0, 0.4)]
    cases = [dcis_fem.load_example("chamber", keys) for keys in (HUMP | start, start)]
    found = dcis_fem.recover(cases, traces)
    assert found.converged and found.functions["f"]([0.1, 0.8]) == pytest.approx([0.1, 0.8], rel=0.05)


@pytest.mark.slow
def test_a_dose_response_keeps_its_shape_and_its_point(dosed_fit):
    response, x = dosed_fit.functions["g"], np.linspace(0, 100, 101)
    assert dosed_fit.converged and error_and_coverage(response, hill)[1] > 0.9
    assert (
        response(0) == pytest.approx(1)
        and response.band(0)[1] == pytest.approx(1)
        and np.diff(response(x)).max() < 1e-9
    )
    assert (
        np.quantile(np.diff(dosed_fit.draws.functions["g"].values), 0.95) < 1e-3
        and np.diff(response.band(x)).max() < 1e-3
    )
    assert dosed_fit.parameters["s"].lower < 0.5 < dosed_fit.parameters["s"].upper < 0.52
    best = response.named[0]
    assert best.formula.startswith("1 - V_max") and best.parameters["K_m"].lower < 15 < best.parameters["K_m"].upper


@pytest.mark.slow
def test_a_free_law_and_a_function_are_recovered_together():
    keys = {"model.mu": None, "model.sigma_star": None, "model.growth": "G(sigma)", "geometry.lumen": "1.3"}
    keys["functions.G"] = {"range": [0, 1], "shape": "increasing", "value": "1.5*x/(0.5 + x) - 0.2"}
    run = dcis_fem.simulate(trefoil(keys, {"output.frames": 2}))
    times = np.linspace(0.1, 1, 10)
    areas = np.random.default_rng(0).normal(np.interp(times, run.measures["t"], run.measures["lumen_area"]), 0.004)
    case = trefoil(keys, RADIAL, {"functions.G.value": "0.3*x"})
    found = dcis_fem.recover(case, run.trace.with_noise(0.003), data={"t": times, "lumen_area": areas})
    sigma = np.linspace(0.05, 0.4, 20)
    assert found.law(sigma) == pytest.approx(case.consumption(sigma), rel=0.1)
    assert error_and_coverage(found.functions["G"], lambda x: 1.5 * x / (0.5 + x) - 0.2)[1] > 0.9


@pytest.mark.slow
def test_outlines_that_a_first_guess_misses_by_far_are_not_written_off_as_noise():
    keys = {"model.mu": None, "model.sigma_star": None, "model.growth": "G(sigma)", "output.frames": 4}
    keys["model.consumption"] = "1.8*log(1 + 3*sigma)"
    keys["functions.G"] = {"range": [0, 1], "shape": "increasing", "value": "tanh(x/0.35) - 0.1"}
    run, random = dcis_fem.simulate(trefoil(keys, {"numerics.degree": 5})), np.random.default_rng(0)
    drawn = [as_table(random.normal(frame.interface[::4], 0.001), frame.time) for frame in run.frames[1:]]
    outlines = {name: np.concatenate([one[name] for one in drawn]) for name in drawn[0]}
    found = dcis_fem.recover(
        trefoil(keys, {"functions.G.value": "0.3*x"}), run.trace.with_noise(0.003, 0), data=outlines
    )
    assert found.converged and found.error < 0.02
    assert error_and_coverage(found.functions["G"], lambda x: np.tanh(x / 0.35) - 0.1)[1] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("noise", [1.0, 0.0])
@pytest.mark.parametrize(
    ("partner", "keys"),
    [
        ("s", {"parameters.s": {"value": 1, "between": [0.1, 10]}, "model.growth": "s*G(sigma)"}),
        ("h", {"functions.h": {"range": [0, 20], "value": "1"}, "model.growth": "h(t)*G(sigma)"}),
    ],
)
def test_two_unknowns_that_only_act_together_are_both_named(partner, keys, noise):
    found = dcis_fem.recover(baths(keys), data=in_three_baths(lambda sigma, _: growth_law(sigma), noise))
    assert found.status == "undetermined" and [set(pair) for pair in found.confounded] == [{"G", partner}]
    assert f"tell G from {partner}" in found.message or f"tell {partner} from G" in found.message
    lower, upper = found.functions["G"].band(0.8)
    assert lower < growth_law(0.8) < upper and not any(one.determined for one in found.parameters.values())


def test_such_a_fit_still_forecasts():
    found = dcis_fem.recover(baths({"parameters.s": {"value": 1, "between": [0.1, 10]}, "model.growth": "s*G(sigma)"}))
    last = (
        dcis_fem.predict(found, until=22, overrides={"parameters.bath": 1})
        .to_frame()
        .query("quantity == 'radius'")
        .iloc[-1]
    )
    assert (
        last.lower < radii(lambda sigma, _: growth_law(sigma), 1, np.array([22.0]))[0] < last.upper < 1.06 * last.lower
    )


@pytest.mark.slow
def test_a_wrong_shape_is_named_with_its_fix():
    found = dcis_fem.recover(baths(), data=in_three_baths(lambda sigma, _: 2.2 * sigma * (1 - 0.85 * sigma) - 0.1))
    assert found.status == "unexplained" and 'set functions.G.shape = "any"' in found.message
    assert found.functions["G"].band is None and found.to_frame("function-G")["lower"].isna().all()


@pytest.mark.slow
def test_only_the_values_that_were_called_count_as_determined():
    found = dcis_fem.recover(baths({"functions.G.range": [0, 3]}))
    assert found.functions["G"].interval[1] == pytest.approx(1, abs=1e-3) and found.functions["G"].determined[1] < 1.001
    assert "widen functions.G.range" in dcis_fem.recover(baths({"functions.G.range": [0, 0.7]})).message


def test_a_fit_whose_budget_ran_out_keeps_its_best_attempt(tmp_path):
    found = dcis_fem.recover(baths({"recovery.max_solves": 8}))
    dcis_fem.save(found, tmp_path / "fit")
    assert found.status == "not_converged" and summary(tmp_path / "fit")["functions"]["G"]["determined"] is None


@pytest.mark.slow
def test_the_folder_holds_the_function_and_a_case_that_runs_with_it(fit, folder):
    rows = table(folder / "function-G.csv")
    assert rows.dtype.names == ("x", "value", "lower", "upper") and (rows["x"][0], rows["x"][-1]) == (0, 1)
    assert np.all((rows["lower"] <= rows["value"] + 1e-12) & (rows["value"] <= rows["upper"] + 1e-12))
    assert (folder / "function-G.png").exists() and "The function G" in (folder / "report.html").read_text()
    run = dcis_fem.simulate(dcis_fem.load_case(folder / "fitted.toml"))
    assert run.measures["radius"][-1] == pytest.approx(fit.data[0].fitted[19], rel=1e-4)
    assert dcis_fem.read_result(folder).plot("function-G").get_ylabel() == "G(x)"


@pytest.mark.slow
def test_a_forecast_draws_the_function_from_memory_and_from_the_folder(fit, folder):
    truth = radii(lambda sigma, _: growth_law(sigma), 0.8, np.array([26.0]))[0]
    ends = [
        dcis_fem.predict(one, until=26, overrides={"parameters.bath": 0.8}, quantities=["radius"], draws=60)
        .to_frame()
        .iloc[-1]
        for one in (fit, folder)
    ]
    assert ends[0].lower < truth < ends[0].upper and 1.005 < ends[0].upper / ends[0].lower < 1.15
    assert (ends[1].lower, ends[1].upper) == pytest.approx((ends[0].lower, ends[0].upper))
    keys = {"parameters.bath": 0.8, "functions.G.value": "0.6*x/(0.3 + x) - 0.15"}
    given = dcis_fem.predict(fit, until=26, overrides=keys, quantities=["radius"]).to_frame().iloc[-1]
    assert given.value == pytest.approx(truth, rel=1e-4) and given.upper - given.lower < ends[0].upper - ends[0].lower


@pytest.mark.slow
def test_a_forecast_beyond_a_functions_range_warns_and_holds_a_change_there():
    def growth(sigma, time):
        return 0.5 * (1 - min(time, 20) / 50) * sigma - 0.1

    found = dcis_fem.recover(baths(AGEING), data=in_three_baths(growth))
    forecast = dcis_fem.predict(found, until=35, overrides={"parameters.bath": 1}, quantities=["radius"])
    last = forecast.to_frame().iloc[-1]
    assert any("extrapolates g: it is called with x up to 35" in one for one in forecast.warnings)
    assert last.value * 1.03 < radii(growth, 1, np.array([35.0]))[0] < last.upper


@pytest.mark.slow
def test_a_function_wins_a_comparison_with_a_wrong_formula(fit):
    keys = {"functions.G": None, "parameters.a": {"value": 0.3, "between": [0, 5]}, "model.growth": "a*sigma - 0.02"}
    ranking = dcis_fem.compare({"line": dcis_fem.recover(baths(keys)), "function": fit})
    assert ranking.preferred.name == "function" and ranking.fits[0].cv_error < ranking.fits[1].cv_error


@pytest.mark.slow
def test_the_command_resumes_a_fit_of_a_function(fit, tmp_path):
    words = "recover", FOLDER / "baths.toml", "-o", tmp_path / "fit", "--no-pictures"
    cli(*words, "--set", "recovery.max_solves=20", expect=1)
    assert "G is recovered" in cli(*words, "--resume")
    rows = table(tmp_path / "fit" / "function-G.csv")
    assert rows["value"] == pytest.approx(fit.functions["G"](rows["x"]), abs=1e-9)


def test_designs_are_ranked_by_a_functions_band():
    case = baths({"functions.G.value": "0.6*x/(0.3 + x) - 0.15"})
    plans = [[5, 10, 15, 20], [1, 2, 3, 4]]
    scores = dcis_fem.rank_probes(case, measures=["radius"], times=plans, vary={"bath": [0.15, 0.3, 1]}, experiments=2)
    best, worst = scores[0], scores[-1]
    assert len(scores) == 6 and best.band == best.functions["G"] < worst.band / 5 and not best.points
    assert {"bath": 1} in best.conditions and best.times == (5, 10, 15, 20)
    assert worst.conditions == ({"bath": 0.15}, {"bath": 0.3})


def test_the_best_doses_include_none():
    vary = {"dose": [0, 5, 50, 100]}
    best, *_, worst = dcis_fem.rank_probes(baths(DOSED), measures=["radius"], samples=7, vary=vary, experiments=3)
    assert {"dose": 0} in best.conditions and {"dose": 100} in best.conditions and {"dose": 100} not in worst.conditions


def test_a_chambers_start_is_ranked():
    keys = HUMP | {"parameters.start": 1, "model.sigma_initial": "start", "model.end_time": 6}
    best, worst = dcis_fem.rank_probes(dcis_fem.load_example("chamber", keys), vary={"start": [0.3, 1]})
    assert best.conditions == ({"start": 1},) and best.band < worst.band / 3


@pytest.mark.parametrize(
    ("asked", "complaint"),
    [
        ({"measures": ["radus"]}, "the case has no 'radus'"),
        ({"measures": ["radius"], "vary": {"dose": [1]}}, "vary: the case has no 'dose'"),
        ({"measures": ["radius"], "times": [1, 2]}, "a list for each plan"),
        ({"measures": ["radius"], "times": [[1, 30]]}, "past model.end_time"),
        ({"measures": ["radius"], "experiments": 2}, "there are 1 to choose from"),
        ({"measures": ["radius"], "vary": {"bath": list(range(1, 200))}, "experiments": 5}, "past the limit"),
        ({}, "--measure radius"),
    ],
)
def test_designs_that_cannot_be_ranked_are_refused(asked, complaint):
    with pytest.raises(dcis_fem.InputError, match=complaint):
        dcis_fem.rank_probes(baths(), **asked)


@pytest.mark.slow
def test_the_command_ranks_baths_and_times():
    said = cli("probes", FOLDER / "baths.toml", "--measure", "radius", "--vary", "bath=0.3,1", "--times", "5,10,20")
    assert "band of G" in said and said.splitlines()[2].split()[:4] == ["1", "5,", "10,", "20"]
