"""`simulate_many`."""

import numpy as np
import pandas as pd
import pytest
from support import open_case, trefoil

import dcis_fem
from dcis_fem import InputError

GROWING = {"parameters.k": 1.0, "parameters.R": 1.0, "parameters.twice": "2*k", "geometry.surface": "R"}
GROWING |= {"model.growth": "twice/2"}


@pytest.mark.parametrize("solver", ["radial", "fem"])
def test_each_run_has_its_own_values(solver):
    values = pd.DataFrame({"k": [0.5, -1.0, 1.0], "R": [1.0, 2.0, 0.1]})
    runs = dcis_fem.simulate_many(open_case(GROWING, {"numerics.solver": solver}), values, [1.5, 0, 0.4])
    exact = values.R.to_numpy()[:, None] * np.exp(np.outer(values.k, [1.5, 0, 0.4]) / 2)
    assert runs.measures["radius"] == pytest.approx(exact, rel=1e-4) and set(runs.statuses) == {"completed"}
    frame = runs.to_frame()
    assert len(frame) == 9 and frame.radius.tolist() == pytest.approx((frame.R * np.exp(frame.k * frame.t / 2)), 1e-4)


@pytest.mark.parametrize(
    ("name", "values"), [("spheroid", {"Rc": [120, 250], "Q": 0.9}), ("drug", {"level": [0.3, 2]})]
)
def test_it_agrees_with_simulate_where_the_law_or_a_schedule_has_the_parameter(name, values):
    runs = dcis_fem.simulate_many(dcis_fem.load_example(name), values)
    assert np.ptp(runs.measures["radius"][:, -1]) > 10
    for index in range(2):
        keys = {f"parameters.{key}": float(own[index]) for key, own in runs.values.items()}
        run = dcis_fem.simulate(dcis_fem.load_example(name, keys))
        last = {key: table[index, -1] for key, table in runs.measures.items()}
        assert last == pytest.approx({key: own[-1] for key, own in run.measures.items() if key != "t"}, 2e-4, 1e-6)


def test_a_run_that_ends_early_or_has_no_problem_says_so_and_has_no_later_numbers():
    case = trefoil(
        {"parameters.mu": 1, "parameters.a": 1.3, "geometry.lumen": "a", "numerics.solver": "radial"}, mu="mu"
    )
    runs = dcis_fem.simulate_many(case, {"mu": [0.1, 50, 1], "a": [1.3, 1.3, 9]}, [0.01, 1], "lumen_area")
    assert runs.statuses == ("completed", "lumen_closed", "rejected") and "1 lumen_closed" in repr(runs)
    assert np.isnan(runs.measures["lumen_area"]).tolist() == [[False, False], [False, True], [True, True]]
    assert not runs.messages[0] and "closed at" in runs.messages[1] and "geometry.lumen" in runs.messages[2]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([{"K": [1]}], "values: the case has no 'K'; choose from k, R"),
        ([{"twice": [1]}], "twice is a formula of other parameters"),
        ([{"k": [1, 2], "R": [1, 2, 3]}], "the columns have 2 to 3 values"),
        ([{"k": [1, np.nan]}], "k: entry 2 is nan"),
        ([{"k": ["fast"]}], "not all numbers"),
        ([{"k": []}], "a flat list"),
        ([[1, 2]], "a dictionary of columns"),
        ([{"k": 1}, [-1]], "times: -1 is before the start"),
        ([{"k": 1}, [1], ["size"]], "measures: the case has no 'size'"),
        ([{"k": np.ones(100_000)}, np.ones(10_000)], "past the limit"),
    ],
)
def test_a_fault_is_named(arguments, said):
    with pytest.raises(InputError, match=said):
        dcis_fem.simulate_many(open_case(GROWING), *arguments)
