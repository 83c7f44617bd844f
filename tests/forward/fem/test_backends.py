"""The forms are what runs, and both back ends compute the same."""

import os
import subprocess
import sys

import numpy as np
import pytest
import ufl
from support import TREFOIL, cli, summary, trefoil

import dcis_fem
from benchmarks.patterns import DUMBBELL, case_of
from dcis_fem.forward.fem import forms
from dcis_fem.forward.fem.forms import Constant, Form, Scalar, Space, Vector
from dcis_fem.runtime.native.library import compiler

DOLFINX = {"numerics.backend": "dolfinx"}
EQUAL_STEPS = {"numerics.time_steps": 12}
COARSE_TUBE = {"numerics.mesh_size": 1.2, "numerics.time_steps": 2, "model.end_time": 0.3, "output.frames": 2}
CASES = {
    "a duct that remeshes": lambda keys: trefoil(keys, EQUAL_STEPS, mu=2, sigma_wall={"value": 0.5, "transfer": 2}),
    "a manufactured solution": lambda keys: dcis_fem.load_example("2d-cubic", keys | EQUAL_STEPS),
    "a tube": lambda keys: dcis_fem.load_example("tube", keys | COARSE_TUBE),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_both_back_ends_give_the_same_run(name):
    ours, theirs = (dcis_fem.simulate(CASES[name](keys)) for keys in ({}, DOLFINX))
    assert (ours.details["backend"], theirs.details["backend"], theirs.status) == ("auto", "dolfinx", "completed")
    assert theirs.details["degree"] == 4 and ("remeshes" not in name or theirs.details["remeshes"] > 0)
    assert theirs.trace.values == pytest.approx(ours.trace.values, rel=0, abs=1e-8)
    for part in ("points", "sigma", "pressure"):
        assert getattr(theirs.frames[-1], part) == pytest.approx(getattr(ours.frames[-1], part), rel=0, abs=1e-8)


@pytest.mark.slow
def test_both_back_ends_go_through_a_split_alike():
    quick = {"numerics.degree": 2, "numerics.refinement": 0.4, "numerics.time_tolerance": 1e-4}
    ours, theirs = (dcis_fem.simulate(case_of(DUMBBELL, quick, keys)) for keys in ({}, DOLFINX))
    assert [event.kind for event in theirs.events] == [event.kind for event in ours.events] and ours.events
    assert [event.time for event in theirs.events] == pytest.approx([event.time for event in ours.events], rel=1e-5)


@pytest.fixture
def broken_compiler(tmp_path):
    """It refuses our own C, and notes that it was asked. FFCx's goes through."""
    script = tmp_path / "cc"
    refusal = f'case "$*" in *dcis_fem/forward*) touch {tmp_path}/asked; echo "no vectors" >&2; exit 1;; esac'
    script.write_text(f'#!/bin/sh\n{refusal}\nexec {" ".join(compiler())} "$@"\n')
    script.chmod(0o755)
    return {"CC": str(script), "DCIS_FEM_CACHE": str(tmp_path / "cache")}


@pytest.mark.slow
def test_without_our_c_a_run_falls_back_and_a_recovery_needs_none(broken_compiler, tmp_path):
    quick = "--set", "numerics.degree=2", "--no-pictures"
    said = cli("simulate", TREFOIL, "-o", tmp_path / "run", "--noise", 0.01, *quick, env=broken_compiler)
    assert 'backend = "dolfinx"' in " ".join(said.split()) and "no vectors" in " ".join(said.split())
    assert summary(tmp_path / "run")["numerics"]["backend"] == "dolfinx"
    (tmp_path / "asked").unlink()
    words = "recover", TREFOIL, "--trace", tmp_path / "run/trace-noisy.csv", "-o", tmp_path / "fit", *quick
    assert "is recovered" in cli(*words, "--set", "numerics.backend=dolfinx", env=broken_compiler)
    assert not (tmp_path / "asked").exists() and not list(tmp_path.glob("cache/libdcis_fem_[!f]*"))


@pytest.mark.slow
def test_a_changed_form_changes_the_result_as_its_equation_says(monkeypatch):
    stated = forms.nutrient_residual

    def twice_the_diffusion(
        on: Space, tau: Constant, diffusion: Constant, source: Scalar, sigma: Scalar, shift: Vector
    ) -> Form:
        return stated(on, tau, 2 * diffusion, source, sigma, shift)

    keys = EQUAL_STEPS | {"numerics.mesh_size": 0.6}
    before, expected = (dcis_fem.simulate(trefoil(keys, diffusivity=value)).trace.values for value in (1, 2))
    monkeypatch.setattr(forms, "nutrient_residual", twice_the_diffusion)
    changed = dcis_fem.simulate(trefoil(keys)).trace.values
    assert changed == pytest.approx(expected, abs=1e-9) and np.abs(changed - before).max() > 0.1


def test_a_boundary_integral_in_a_form_of_the_cells_counts_and_the_reverse_is_refused(monkeypatch):
    stated, keys = forms.nutrient_residual, EQUAL_STEPS | {"numerics.mesh_size": 0.6, "numerics.degree": 2}

    def leaky(on: Space, tau: Constant, diffusion: Constant, source: Scalar, sigma: Scalar, shift: Vector) -> Form:
        return stated(on, tau, diffusion, source, sigma, shift) + 5 * diffusion * sigma * on.v * on.ds

    expected = dcis_fem.simulate(trefoil(keys, sigma_wall={"value": 0, "transfer": 5})).trace.values
    monkeypatch.setattr(forms, "nutrient_residual", leaky)
    assert dcis_fem.simulate(trefoil(keys)).trace.values == pytest.approx(expected, abs=1e-9)
    monkeypatch.setattr(forms, "coupling", lambda on: on.u * on.v * on.dx)
    with pytest.raises(dcis_fem.RunError, match=r"only on\.ds"):
        dcis_fem.simulate(trefoil(keys))


@pytest.mark.slow
def test_asking_for_a_view_does_not_change_the_solver(tmp_path):
    def run(name, options, *words):
        said = cli("simulate", TREFOIL, "--no-pictures", "-o", tmp_path / name, *words, env={"PETSC_OPTIONS": options})
        return " ".join(said.split()), (tmp_path / name / "trace.csv").read_text()

    views = "-nutrient_ksp_view -interface_ksp_converged_reason -motion_ksp_monitor -log_view :/dev/null"
    said, trace = run("views", views)
    assert trace == run("plain", "")[1] and "KSP Object" not in said and "shows nothing" in said
    said, _ = run("dolfinx", views, "--set", "numerics.backend=dolfinx")
    assert "KSP Object: (nutrient_)" in said and "interface_ solve converged" in said and "shows nothing" not in said


UNDER_SANITISERS = """
import sys
import dcis_fem
from dcis_fem.forward.fem.linear import condensed

if sys.argv[1:]:  # a fault, to show that one would be caught
    described = condensed._described
    condensed._described = lambda mesh: (len(mesh.cells) + 500, *described(mesh)[1:])
for name, keys in [("trefoil", {"model.mu": 3}), ("trefoil", {"numerics.degree": 1}), ("waist", %r)]:
    run = dcis_fem.simulate(dcis_fem.load_example(name, keys))
    assert (run.status, run.details["backend"]) == ("completed", "auto"), run.details
"""


@pytest.mark.slow
def test_our_c_is_clean_under_the_address_and_undefined_behaviour_sanitisers(tmp_path):
    runtime = subprocess.check_output([*compiler(), "-print-file-name=libasan.so"], text=True).strip()
    # The sanitiser intercepts C++ exceptions, so it must find their library as it starts.
    environment = os.environ | {
        "CC": f"{' '.join(compiler())} -fsanitize=address,undefined -fno-sanitize-recover=all",
        "LD_PRELOAD": f"{runtime} libstdc++.so.6",
        "ASAN_OPTIONS": "detect_leaks=0:alloc_dealloc_mismatch=0",
        "DCIS_FEM_CACHE": str(tmp_path),
    }
    command = [sys.executable, "-c", UNDER_SANITISERS % COARSE_TUBE]
    clean, faulty = (
        subprocess.run([*command, *words], env=environment, capture_output=True, text=True) for words in ([], ["fault"])
    )
    assert clean.returncode == 0 and "runtime error" not in clean.stderr, clean.stderr
    assert faulty.returncode != 0 and "AddressSanitizer" in faulty.stderr, faulty.stderr


@pytest.mark.parametrize("nutrient", ["transient", "steady"])
def test_the_manuals_edit_adds_a_decay_and_an_argument_that_nothing_sets_is_refused(nutrient, monkeypatch):
    stated = forms.nutrient_residual
    keys = EQUAL_STEPS | {"numerics.mesh_size": 0.6, "numerics.degree": 2, "model.nutrient": nutrient}

    def decaying(on: Space, tau: Constant, diffusion: Constant, source: Scalar, sigma: Scalar, shift: Vector) -> Form:
        return stated(on, tau, diffusion, source, sigma, shift) + tau * 3 * sigma * on.v * on.dx

    def unset(on: Space, tau: Constant, diffusion: Constant, source: Scalar, sigma: Scalar, rate: Constant) -> Form:
        return (source + rate * sigma) * on.v * on.dx + diffusion * ufl.dot(ufl.grad(sigma), ufl.grad(on.v)) * on.dx

    expected = dcis_fem.simulate(trefoil(keys, consumption="4*sigma")).trace.values
    monkeypatch.setattr(forms, "nutrient_residual", decaying)
    assert dcis_fem.simulate(trefoil(keys, consumption="sigma")).trace.values == pytest.approx(expected, abs=1e-9)
    monkeypatch.setattr(forms, "nutrient_residual", unset)
    with pytest.raises(TypeError, match="takes rate, which nothing has set"):
        dcis_fem.simulate(trefoil(keys))
