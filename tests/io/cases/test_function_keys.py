"""[functions] in a case file."""

import numpy as np
import pytest
from support import TREFOIL_TRACE, open_case, trefoil
from support.functions import baths

import dcis_fem

G = {"functions.g": {"range": [0, 2], "value": "x^2 + 1"}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "with_a_call", "written_out"),
    [
        ("model.growth", "g(sigma/2)", "(sigma/2)^2 + 1"),
        ("model.growth", "g(g(t) - 1)", "t^4 + 1"),
        ("model.consumption", "g(t)*sigma", "(t^2 + 1)*sigma"),
        ("model.sigma_boundary", "g(t)", "t^2 + 1"),
        ("states.age", {"initial": "g(r)", "rate": "g(age/9)"}, {"initial": "r^2 + 1", "rate": "(age/9)^2 + 1"}),
    ],
)
@pytest.mark.parametrize("solver", ["fem", "radial"])
def test_a_run_takes_a_functions_value(key, with_a_call, written_out, solver):
    common = {"numerics.solver": solver, "model.end_time": 0.3, "model.gamma": 0.1, "output.frames": 2}
    called, plain = (dcis_fem.simulate(open_case(common, G, {key: one})) for one in (with_a_call, written_out))
    assert all(own[-1] == pytest.approx(plain.measures[name][-1], rel=1e-9) for name, own in called.measures.items())


def test_a_schedule_may_call_a_function_of_a_parameter():
    keys = {"parameters.dose": 0.5, "schedules.effect": "g(dose)", "model.growth": "effect"}
    assert dcis_fem.simulate(open_case(G, keys)).measures["tumour_area"][-1] == pytest.approx(
        np.pi * np.exp(1.25), 1e-4
    )


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"functions.G.range": [1, 0]}, r"functions.G.range: \[1, 0\] holds no range"),
        ({"functions.G.range": [0]}, "functions.G.range: give two finite numbers"),
        ({"functions.G.range": [0, 1e200]}, "functions.G.range: .* out of scale"),
        ({"functions.G.range": None}, r"functions.G.range: missing; add it to \[functions.G\]"),
        ({"functions.G.shape": "humped"}, "functions.G.shape: 'humped' is not allowed"),
        ({"functions.G.value": "0.3*sigma"}, "functions.G.value: unknown name 'sigma'"),
        ({"functions.G.value": "log(x)"}, "functions.G.value: this is not finite at x = 0"),
        ({"functions.G.through": [2, 0]}, "functions.G.through: x = 2 is outside the range"),
        ({"functions.G.laws": ["a*sigma"]}, "functions.G.laws: .* a formula in x"),
        ({"functions.G.rnage": [0, 1]}, "did you mean range"),
        ({"model.growth": "G(sigma, t)"}, "model.growth: G takes one argument"),
        ({"model.growth": "G*sigma"}, r"model.growth: G is a function; write G\(...\)"),
        ({"model.growth": "H(sigma)"}, "model.growth: .*step, G"),
        ({"functions.bath": G["functions.g"]}, "functions.bath: parameters.bath has this name too"),
        ({"functions.exp": G["functions.g"]}, "functions.exp: this name would hide a function"),
        ({f"functions.g{number}": G["functions.g"] for number in range(5)}, "there are 6, past the limit of 5"),
    ],
)
def test_a_wrong_function_is_refused_by_its_key(keys, complaint):
    with pytest.raises(dcis_fem.InputError, match=complaint):
        baths(keys)


@pytest.mark.slow
def test_a_function_that_nothing_calls_gets_a_note_and_is_not_fitted():
    case = baths(G)
    assert "Nothing calls the function g." in case.notes and list(dcis_fem.recover(case).functions) == ["G"]


def test_a_law_that_is_a_function_of_sigma_is_not_free_as_well():
    keys = G | {"model.consumption": "g(sigma) - 1"}
    assert trefoil(keys).recovery.law == "case" and trefoil(G, consumption="g(t)*sigma").recovery.law == "free"
    with pytest.raises(dcis_fem.InputError, match="times a factor in g"):
        dcis_fem.recover(trefoil(keys, {"recovery.law": "free"}), dcis_fem.read_trace(TREFOIL_TRACE))


def test_the_fixed_point_methods_say_that_they_take_no_function():
    with pytest.raises(dcis_fem.InputError, match="anderson cannot recover g"):
        dcis_fem.recover(trefoil(G, sigma_boundary="g(t) - 1"), dcis_fem.read_trace(TREFOIL_TRACE), "anderson")


def test_joint_cases_must_declare_a_function_alike():
    with pytest.raises(dcis_fem.InputError, match=r"functions\.G: the cases share it"):
        dcis_fem.recover([baths(), baths({"functions.G.shape": "any"})])
