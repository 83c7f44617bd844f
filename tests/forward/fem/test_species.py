"""Named fields and rates: the finite elements solve any species that a problem lists."""

from dataclasses import replace

import numpy as np
import pytest
from support import trefoil

import dcis_fem
from dcis_fem.api.simulation import run_forward
from dcis_fem.model.formula import Formula
from dcis_fem.model.rates import FormulaRate

NAMES = "sigma", "time"  # the second is also the name of an entry in a checkpoint


def with_twin(case, consumption, growth=None):
    """A second species with σ's own data."""
    problem = case.problem
    twin = replace(problem.sigma, name="time", consumption=FormulaRate(Formula.parse(consumption, NAMES)))
    growth = growth and Formula.parse(growth, NAMES)
    return replace(case, problem=replace(problem, species=(problem.sigma, twin), growth_formula=growth))


@pytest.mark.parametrize("steady", [False, True])
def test_a_species_that_is_consumed_as_sigma_is_equals_it_and_can_drive_the_growth(steady):
    keys = {"nutrient": "steady", "sigma_boundary": 1} if steady else {"mu": 3}
    case = trefoil(consumption="2*sigma", **keys)
    plain = dcis_fem.simulate(case)
    run = dcis_fem.simulate(with_twin(case, "sigma + time", f"{case.problem.mu}*(time - 0.1)"))
    assert run.status == "completed" and run.details["remeshes"] > 0
    assert run.trace.values == pytest.approx(plain.trace.values, abs=2e-5)
    assert run.response.probed["time"] == pytest.approx(run.response.values, abs=2e-5)
    assert run.frames[-1].fields["time"] == pytest.approx(run.frames[-1].sigma, abs=2e-5)


def test_a_second_species_resumes():
    case, saved = with_twin(trefoil(), "5*time*sigma"), []
    whole = run_forward(case, None, None, lambda time, state: saved.append(state()))
    resumed = run_forward(case, None, None, saved=saved[len(saved) // 2])
    assert np.abs(whole.response.probed["time"] - whole.response.values).max() > 0.01
    assert resumed.response.probed["time"] == pytest.approx(whole.response.probed["time"], abs=1e-12)
    assert resumed.frames[1].fields["time"] == pytest.approx(whole.frames[1].fields["time"])
