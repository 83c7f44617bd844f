"""The paper's pieces, as users call them."""

import numpy as np
import pytest
from support import RADIAL, trefoil

import dcis_fem
from dcis_fem import InputError, RunError, find_fixed_point

METHODS = "picard", "anderson", "sperner", "homotopy"


@pytest.fixture(scope="module")
def cubic():
    case = dcis_fem.load_example("radial-cubic")
    return case, dcis_fem.fixed_point_map(case, dcis_fem.exact_trace(case))


@pytest.mark.parametrize("method", METHODS)
def test_each_method_solves_a_contraction_and_records_every_evaluation(method):
    calls = []

    def spoiling(x):
        image = np.cos(x[::-1]) / [2, 3]
        calls.append(np.linalg.norm(image - x))
        x[:] = np.nan
        return image.tolist()

    found = find_fixed_point(spoiling, [0, 0], method)
    assert found.converged and found.residuals.tolist() == calls and found.residual == min(calls) <= 1e-8
    assert found.point == pytest.approx(np.cos(found.point[::-1]) / [2, 3], abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unsolvable", [lambda x: x + 1, lambda x: x * np.nan, lambda x: 1e200 * (1 + x**2)])
def test_a_search_that_fails_says_so_within_its_budget(method, unsolvable):
    found = find_fixed_point(unsolvable, [0.0, 0.0], method, max_evaluations=50)
    assert not found.converged and "did not converge" in found.message and 1 <= len(found.residuals) <= 50


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((np.cos, [0], "newton"), "picard, anderson"),
        ((np.cos, [np.nan]), "finite"),
        ((np.cos, []), "vector"),
        ((np.sum, [0, 0]), "shape"),
    ],
)
def test_a_faulty_search_is_refused(arguments, said):
    with pytest.raises(InputError, match=said):
        find_fixed_point(*arguments)


@pytest.mark.slow
def test_the_true_law_is_a_fixed_point_of_s_and_the_projection_finds_it(cubic):
    case, T = cubic
    truth, sigma = case.consumption, np.linspace(*T.interval, 20)
    assert T.S(truth) == pytest.approx(truth(T.levels), abs=1e-3 * truth(T.interval[1]))
    assert np.abs(T.S(lambda level: 2 * truth(level)) - truth(T.levels)).max() > 0.1
    assert T.law(T.P(truth(T.levels)))(sigma) == pytest.approx(truth(sigma), abs=1e-6)
    assert np.diff(T.law(T.P(-T.levels))(sigma)).min() > -1e-8


@pytest.mark.slow
def test_the_extension_is_the_one_that_the_laws_have(cubic):
    _, T = cubic
    law, (low, high) = T.law(T(T.start)), T.interval
    only_on_the_interval = T.E(lambda sigma: np.where((low <= sigma) & (sigma <= high), law(sigma), np.nan))
    sigma = np.linspace(low - 5, high + 5, 50)
    assert only_on_the_interval(sigma) == pytest.approx(law(sigma), rel=1e-6, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["anderson", "homotopy"])
def test_the_fixed_point_of_the_public_map_is_the_recovered_law(cubic, method):
    case, T = cubic
    found, sigma = find_fixed_point(T, T.start, method), np.linspace(*T.interval, 50)
    expected = dcis_fem.recover(case, dcis_fem.exact_trace(case), method).law(sigma)
    assert found.converged and T.misfit(found.point) < 1e-3
    assert T.law(found.point)(sigma) == pytest.approx(expected, abs=1e-3 * expected.max())


@pytest.mark.slow
def test_the_map_of_a_duct_is_the_same_whatever_law_the_case_holds_and_after_closing(round_trace):
    first, second = (
        dcis_fem.fixed_point_map(trefoil({"geometry.lumen": "1.3"}, consumption=law), round_trace)
        for law in ("sigma", "9")
    )
    second.close()
    assert first(first.start).tolist() == second(second.start).tolist()
    x = find_fixed_point(first, first.start, "anderson").point
    first.recalibrate(x)
    assert first.misfit(x) < 1e-3 and first.law(x)(0.3) == pytest.approx(1, rel=0.02)


@pytest.mark.slow
def test_a_map_refuses_what_it_cannot_take(cubic, round_trace):
    _, T = cubic
    with pytest.raises(InputError, match="5 finite numbers"):
        T([1, 2])
    with pytest.raises(RunError, match="cannot be evaluated"):
        T.S(lambda sigma: np.where(sigma > 1, np.nan, sigma))
    with pytest.raises(InputError, match="cannot estimate D"):
        uncertain = {"model.diffusivity": "D", "parameters.D": {"value": 1, "sd": 0.1}}
        dcis_fem.fixed_point_map(trefoil(RADIAL, uncertain), round_trace)


def test_anderson_reaches_a_fixed_point_that_is_far_beyond_its_first_steps():
    found = find_fixed_point(lambda x: 0.999 * x + 1e3, [0.0], "anderson", tolerance=1e-6)
    assert found.converged and found.point == pytest.approx([1e6])
