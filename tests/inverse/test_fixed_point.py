"""T_N, the two fixed-point methods, and the paper's claims."""

from dataclasses import replace

import numpy as np
import pytest
from support import RADIAL, ROUND, trefoil

import dcis_fem
from benchmarks import claims, ducts
from benchmarks.references import NAMES
from dcis_fem.examples import FOLDER, PAPER
from dcis_fem.fixedpoint.maps import SearchResult
from dcis_fem.inverse.paper_method import method as fixed_point
from dcis_fem.inverse.paper_method.polynomials import PolynomialLaw, Polynomials
from dcis_fem.model.laws import relative_error

SIGMA = np.linspace(1, 3, 101)


def projected(rates, degree=3, **constraints):
    space = Polynomials((1.0, 3.0), degree, unit=2.0, reach=1.0, **constraints)
    return PolynomialLaw(space, space.fit(SIGMA, rates, np.ones(101)))


def test_the_extension_is_the_papers():
    law = projected(SIGMA**2)
    assert law(np.array([0.0, 2.0, 5.0])) == pytest.approx([1 + 2 * (np.exp(-1) - 1), 4, 9 + 6 * (1 - np.exp(-2))])
    assert law.space.values(np.array([0.0, 5.0])) @ law.coordinates == pytest.approx(law(np.array([0.0, 5.0])))


def test_the_projection_keeps_a_monotone_cubic_that_bernstein_increments_would_not():
    assert projected((SIGMA - 2) ** 3)(SIGMA) == pytest.approx((SIGMA - 2) ** 3, abs=1e-7)


def test_the_projection_obeys_its_constraints():
    assert projected(-SIGMA)(SIGMA) == pytest.approx(-2, abs=1e-6)
    assert np.diff(projected(np.sin(3 * SIGMA) + SIGMA, degree=7)(SIGMA)).min() > -1e-5
    bounded = projected(SIGMA**2, bound=3.0)(SIGMA)
    assert bounded.max() <= 3 + 1e-7 and np.gradient(bounded, SIGMA).max() <= 3.001
    assert projected(SIGMA + 1, zero_at_zero=True)(0.0) == pytest.approx(0, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["anderson", "homotopy"])
@pytest.mark.parametrize("name", NAMES)
def test_the_references_are_recovered_without_their_law(name, method):
    case = dcis_fem.load_example(name, {"model.consumption": None})
    fit = dcis_fem.recover(case, dcis_fem.read_trace(FOLDER / f"{name}_trace.csv"), method)
    assert fit.converged and fit.misfit < 1e-3
    assert relative_error(fit.law, dcis_fem.load_example(name).consumption, fit.interval) <= 1e-2
    assert method == "homotopy" or fit.forward_solves <= 30


@pytest.mark.slow
@pytest.mark.parametrize("method", ["anderson", "least-squares"])
def test_iterating_on_the_rough_model_costs_no_accuracy(method, monkeypatch):
    case, trace = dcis_fem.load_example("trefoil"), dcis_fem.read_trace(FOLDER / "trefoil_trace.csv")
    quick = dcis_fem.recover(case, trace, method)
    monkeypatch.setattr("dcis_fem.api.experiments.coarsened", lambda case: None)
    plain = dcis_fem.recover(case, trace, method)
    assert quick.error != plain.error and quick.error < 1.25 * plain.error


@pytest.mark.slow
def test_the_true_law_is_never_called_by_a_recovery(round_trace):
    fit = dcis_fem.recover(replace(trefoil(RADIAL), consumption=lambda sigma: 1 / 0), round_trace)
    assert fit.converged and fit.method == "anderson" and fit.interval[0] == 0


@pytest.mark.slow
def test_a_recovery_does_not_depend_on_the_units(round_trace):
    length, time, level = ducts.UNITS["m, s, mol/m³"]
    case = ducts.restated(length, time, level)
    keys = {
        f"{table}.{key}": case.tables[table][key]
        for table in ("geometry", "model", "probe")
        for key in case.tables[table]
        if case.tables[table][key]
    }
    keys |= {"geometry.lumen": 1.3 * length, "geometry.pixel_size": None, "numerics.solver": "radial"}
    keys["model.sigma_boundary"] = keys["model.sigma_boundary"]["value"]
    for method in ("anderson", "least-squares"):
        scaled = dcis_fem.recover(
            trefoil(keys), dcis_fem.Trace(round_trace.times * time, round_trace.values * level), method
        )
        assert scaled.law(0.3 * level) * time / level == pytest.approx(
            dcis_fem.recover(trefoil(RADIAL), round_trace, method).law(0.3), rel=1e-3
        )


@pytest.mark.slow
def test_a_noisy_trace_is_smoothed_before_it_is_differentiated(round_trace):
    assert (
        dcis_fem.recover(trefoil(RADIAL, {"recovery.degree": 3}), round_trace.with_noise(0.01), "anderson").error < 0.06
    )


def test_a_falling_trace_is_accepted():
    keys = {"model.sigma_initial": 1, "model.sigma_boundary": "exp(-3*t^2)", "model.mu": 0.2}
    fit = dcis_fem.recover(trefoil(RADIAL, keys), dcis_fem.simulate(trefoil(ROUND, keys)).trace)
    assert fit.converged and fit.error < 1e-2


@pytest.mark.slow
def test_a_stalled_anderson_falls_back_to_the_homotopy(round_trace, monkeypatch):
    monkeypatch.setattr(fixed_point, "anderson", lambda _, start, *rest: SearchResult(start, 1.0, False, "stalled", ()))
    fit = dcis_fem.recover(trefoil(RADIAL), round_trace, "anderson")
    assert fit.converged and fit.levels and "homotopy took over" in fit.notes[0]


@pytest.mark.slow
def test_a_fixed_point_that_misses_the_trace_is_not_a_result(round_trace):
    fit = dcis_fem.recover(trefoil(RADIAL, diffusivity=0.3), round_trace, "anderson")
    assert not fit.converged and fit.misfit > 0.02


@pytest.mark.slow
@pytest.mark.parametrize("method", ["homotopy", "anderson", "least-squares"])
def test_the_budget_is_kept_and_reported(method, round_trace):
    fit = dcis_fem.recover(trefoil(RADIAL, {"recovery.max_solves": 6}), round_trace, method)
    assert fit.status == "not_converged" and "max_solves" in fit.message and fit.forward_solves <= 6


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limit"), list(zip(PAPER, [2e-3, 1e-3, 1e-3, 5e-4, 5e-4, 5e-4], strict=True)))
def test_the_fixed_point_of_each_example_is_its_law_and_reproduces_its_trace(name, limit):
    case = dcis_fem.load_example(name)
    fit = dcis_fem.recover(case, dcis_fem.exact_trace(case), "anderson")
    assert fit.converged and fit.error <= limit and fit.misfit < 2e-4


def test_picard_converges_linearly_at_large_alpha():
    ratios = claims.picard_ratios("radial-exp", 0.75)
    assert len(ratios) > 4 and ratios.max() < 0.5


@pytest.mark.slow
def test_the_error_falls_with_the_degree_to_the_extensions_floor():
    errors = [fit.error for fit in claims.by_degree("radial-exp", (1, 2, 3, 5, 6))]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert 1e-4 < errors[-1] < 1e-3 and errors[-2] < 2 * errors[-1]


@pytest.mark.slow
def test_sperner_succeeds_where_picard_fails():
    residuals, search = claims.picard_against_sperner("radial-exp", iterations=40, tolerance=1e-4)
    assert residuals.min() > 1e-3 and residuals[-10:].mean() > residuals[10:20].mean() / 2
    assert search.converged
