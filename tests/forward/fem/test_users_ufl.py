"""What a FEniCSx user reaches: the steps, and terms of their own."""

import math
import subprocess
import sys

import numpy as np
import pytest
from mpi4py import MPI

# isort: split
import ufl
from dolfinx import fem, mesh
from scipy.special import iv
from support import RADIAL, ROUND, trefoil

import dcis_fem
from benchmarks.noise import coverage
from benchmarks.patterns import SOLID, case_of
from dcis_fem import InputError, RunError

COARSE = {"numerics.degree": 2, "numerics.mesh_size": 0.3}
SAME_STEPS = COARSE | {"numerics.time_steps": 40}


def integral(form):
    return fem.assemble_scalar(fem.form(form, jit_comm=MPI.COMM_SELF))


def test_each_step_is_the_runs_own_through_new_meshes_and_can_be_kept():
    case = trefoil(mu=3)
    stepping = dcis_fem.steps(case)
    assert stepping.run is None
    states, run = list(stepping), dcis_fem.simulate(case)
    assert [state.t for state in states] == run.measures["t"].tolist() == stepping.run.measures["t"].tolist()
    assert len({id(state.mesh) for state in states}) == 1 + run.details["remeshes"] > 1
    for index in (len(states) - 1, 0, 20, 21):
        state, row = states[index], {name: values[index] for name, values in run.measures.items()}
        assert integral(state.function("sigma") * ufl.dx) == pytest.approx(row["nutrient"], abs=1e-12)
        assert integral(1 * state.ds("interface")) == pytest.approx(row["perimeter"], rel=1e-7)
        assert integral(1 * state.ds("wall")) == pytest.approx(4 * np.pi, rel=1e-7)
    assert np.sort(states[-1].function("pressure").x.array) == pytest.approx(np.sort(run.frames[-1].pressure))
    with pytest.raises(InputError, match="sigma, pressure"):
        states[0].function("oxygen")


@pytest.mark.slow
def test_the_boundaries_of_a_tube_have_their_areas():
    keys = {"geometry.lumen": "1", "numerics.degree": 2, "numerics.mesh_size": 0.6}
    state = next(dcis_fem.steps(dcis_fem.load_example("tube", keys)))
    areas = [integral(1 * state.ds(name)) / np.pi for name in ("interface", "wall", "ends")]
    assert areas == pytest.approx([6, 9, 2.5], rel=1e-3)


@pytest.mark.slow
def test_steps_end_quietly_where_the_model_does_and_loudly_on_a_failure():
    closing = dcis_fem.steps(trefoil(ROUND, COARSE, mu=6))
    assert list(closing)[-1].t < 1 and closing.run.status == "lumen_closed" and not list(closing)
    failing = dcis_fem.steps(trefoil(COARSE), lambda sigma: np.where(sigma > 0.6, np.nan, sigma))
    with pytest.raises(RunError, match="not finite"):
        list(failing)
    assert failing.run.status == "solve_failed"


@pytest.mark.slow
def test_a_program_may_end_in_the_middle_of_its_steps():
    script = """import dcis_fem
states = dcis_fem.steps(dcis_fem.load_example("trefoil", {"numerics.backend": "dolfinx"}))
next(states), next(states)"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


MASS_RULE = ufl.dx(degree=4)  # the solver's own at degree 2, so that both ways compute the same numbers
EQUIVALENTS = {
    "more diffusion": (
        {"sigma": lambda u, v, state: ufl.dot(ufl.grad(u), ufl.grad(v)) * MASS_RULE},
        {"diffusivity": 2},
    ),
    "a leaky wall that follows the time": (
        {"sigma": lambda u, v, state: 2 * (u - ufl.sin(state.t)) * v * state.ds("wall")(degree=5)},
        {"sigma_wall": {"value": "sin(t)", "transfer": 2}},
    ),
    "growth from σ": (
        {"pressure": lambda u, v, state: -0.5 * (state.function("sigma") - 0.1) * v * MASS_RULE},
        {"mu": 1.5},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EQUIVALENTS)
def test_a_term_does_what_the_same_change_of_a_key_does(name):
    terms, keys = EQUIVALENTS[name]
    plain, expected = (dcis_fem.simulate(trefoil(SAME_STEPS, **own)).trace.values for own in ({}, keys))
    run = dcis_fem.simulate(trefoil(SAME_STEPS), terms=terms)
    assert run.trace.values == pytest.approx(expected, abs=1e-11)
    assert np.abs(expected - plain).max() > 0.01 and "Terms were added" in run.case.notes[-1]
    assert (run.details["area_law_error"] is None) == ("pressure" in terms)


@pytest.mark.slow
def test_a_nonlinear_sink_does_what_the_same_law_does():
    """A law is taken at the nodes and a term at the points of quadrature, so they agree to the mesh's accuracy."""
    run = dcis_fem.simulate(trefoil(), terms={"sigma": lambda u, v, state: 3 * u**3 * v * ufl.dx})
    expected = dcis_fem.simulate(trefoil(consumption="2*sigma/(0.3 + sigma) + 3*sigma^3"))
    assert run.trace.values == pytest.approx(expected.trace.values, abs=5e-5) and run.trace.values[-1] < 0.42


DISC = {"geometry.surface": "1", "numerics.solver": "fem", "model.gamma": 0, "model.sigma_star": 0, "model.mu": 1}
DISC |= {"model.consumption": 0, "model.sigma_boundary": 1, "model.nutrient": "steady", "model.end_time": 0}


def test_a_nonlinear_term_in_the_pressure_is_solved_for():
    """−Δϖ + ϖ² = 1 + (1 − r²)²/16 has the solution ϖ = (1 − r²)/4."""

    def term(u, v, state):
        x = ufl.SpatialCoordinate(state.mesh)
        return (u**2 - (1 - ufl.dot(x, x)) ** 2 / 16) * v * ufl.dx

    frame = dcis_fem.simulate(case_of(SOLID, DISC), terms={"pressure": term}).frames[0]
    assert frame.pressure == pytest.approx((1 - (frame.points**2).sum(axis=1)) / 4, abs=1e-6)


def test_a_steady_nutrient_that_feels_the_pressure_agrees_with_it_from_the_start():
    """With Δσ = ϖ and −Δϖ = σ, the sum σ + iϖ is a Bessel function."""
    terms = {"sigma": lambda u, v, state: state.function("pressure") * v * ufl.dx}
    frame = dcis_fem.simulate(case_of(SOLID, DISC), terms=terms).frames[0]
    exact = iv(0, np.sqrt(-1j) * np.hypot(*frame.points.T)) / iv(0, np.sqrt(-1j))
    assert frame.sigma + 1j * frame.pressure == pytest.approx(exact, abs=1e-5)


@pytest.mark.slow
def test_a_recovery_allows_for_a_term_and_is_wrong_without_it():
    terms = {"sigma": lambda u, v, state: -1.0 * u.dx(0) * v * ufl.dx}
    trace = dcis_fem.simulate(trefoil({"numerics.degree": 3}), terms=terms).trace.with_noise(0.005)
    fit = dcis_fem.recover(trefoil(), trace, terms=terms)
    assert fit.converged and fit.error < 0.03 and coverage(fit) > 0.9
    assert dcis_fem.recover(trefoil(), trace).error > 0.1


def test_the_estimate_of_the_error_keeps_the_terms():
    run = dcis_fem.simulate(trefoil(), terms={"sigma": lambda u, v, state: 3 * u**3 * v * ufl.dx})
    assert dcis_fem.estimate_error(run)["trace"] < 1e-4


def test_a_term_that_takes_sigma_below_zero_is_named():
    run = dcis_fem.simulate(trefoil(COARSE), terms={"sigma": lambda u, v, state: 1.0 * v * ufl.dx})
    assert "added term" in run.details["warning"]


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ({"oxygen": lambda u, v, state: u * v * ufl.dx}, "no field 'oxygen'"),
        ({"sigma": 3}, "give a function"),
        (lambda u, v, state: u * v * ufl.dx, "give a function"),
        ({"sigma": lambda u, v, state: u * v}, "ends in a measure"),
        ({"sigma": lambda u, v, state: u * ufl.dx}, "the u and v that it is given"),
        ({"sigma": lambda u, v, state: (u + v) * ufl.dx}, "just once"),
        ({"sigma": lambda u, v, state: u * v * ufl.ds(7)}, "no tags"),
        ({"sigma": lambda u, v, state: u("+") * v("+") * ufl.dS}, "over the boundary only"),
        ({"sigma": lambda u, v, state: math.sin(state.t) * v * ufl.dx}, "ufl.sin"),
        ({"sigma": lambda u, v, state: np.exp(state.t.value) * v * ufl.dx}, "ufl.sin"),
        ({"sigma": lambda u, v, state: 0.0 * u * v * ufl.dx}, "a part is zero"),
        ({"sigma": lambda u, v, state: v * state.ds("top")}, "interface, wall, ends"),
    ],
)
def test_a_faulty_term_is_refused_with_its_fix(terms, said):
    with pytest.raises(InputError, match=said):
        dcis_fem.simulate(trefoil(COARSE), terms=terms)


def test_a_users_tags_do_not_clash_with_ours():
    def by_own_tag(state):
        wall = mesh.locate_entities_boundary(state.mesh, 1, lambda x: np.hypot(x[0], x[1]) > 1.9)
        return ufl.ds(1, domain=state.mesh, subdomain_data=mesh.meshtags(state.mesh, 1, np.sort(wall), 1))

    def trace(wall):
        terms = {"sigma": lambda u, v, state: 2 * u * v * wall(state) + u * v * state.ds("interface")}
        return dcis_fem.simulate(trefoil(COARSE), terms=terms).trace.values

    assert trace(by_own_tag) == pytest.approx(trace(lambda state: state.ds("wall")), abs=1e-12)


def test_a_term_that_is_zero_changes_nothing():
    run = dcis_fem.simulate(trefoil(COARSE), terms={"sigma": lambda u, v, state: 0.0 * u * v * ufl.dx(state.mesh)})
    assert run.trace.values.tolist() == dcis_fem.simulate(trefoil(COARSE)).trace.values.tolist()


def test_a_function_that_rides_on_the_nodes_is_warned_of():
    with pytest.warns(UserWarning, match="SpatialCoordinate"):
        dcis_fem.simulate(
            trefoil(COARSE), terms={"sigma": lambda u, v, state: fem.Function(u.function_space) * v * ufl.dx}
        )


def test_a_failure_names_the_term():
    with pytest.raises(RunError, match="added term"):
        dcis_fem.simulate(trefoil(COARSE), terms={"sigma": lambda u, v, state: ufl.sqrt(abs(u)) * v * ufl.dx})


def test_a_term_from_another_mesh_is_refused():
    other = next(dcis_fem.steps(trefoil(COARSE))).function("sigma")
    with pytest.raises(InputError, match="another mesh"):
        dcis_fem.simulate(trefoil(COARSE), terms={"sigma": lambda u, v, state: other * v * ufl.dx(domain=state.mesh)})


def test_a_case_without_a_mesh_has_no_steps_and_takes_no_terms():
    with pytest.raises(InputError, match='solver": "fem"'):
        dcis_fem.steps(trefoil(RADIAL))
    with pytest.raises(InputError, match="no mesh"):
        dcis_fem.simulate(dcis_fem.load_example("chamber"), terms=EQUIVALENTS["more diffusion"][0])
