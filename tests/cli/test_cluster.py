"""Slurm's habits, PETSc's options, and the container's entry point."""

import os
import signal
import subprocess

import numpy as np
import pytest
from support import BIN, RADIAL, ROOT, TREFOIL, cli, sets, summary, trefoil
from support.jobs import family, wait_until

import dcis_fem
from dcis_fem.cli.stopping import _seconds
from dcis_fem.forward.fem.linear.methods import LinearMethod
from dcis_fem.forward.fem.linear.sparse import PETSc, SolveError, SparseSolver
from dcis_fem.runtime.parallel import alone


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("30:00", 1800), ("2:03:04", 7384), ("1-00:00:00", 86400), ("2-3", 183600), ("1-2:30", 95400)],
)
def test_wall_times_in_slurms_forms(text, seconds):
    assert _seconds(text) == seconds


@pytest.mark.parametrize("text", ["", "-5", "1:2:3:4", "1-", "soon", "nan"])
def test_a_wall_time_that_is_none_is_refused(text):
    with pytest.raises(dcis_fem.InputError, match="days-hours"):
        _seconds(text)


@pytest.mark.slow
def test_an_interactive_shell_of_srun_is_no_launch(tmp_path):
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_TASK_PID": "1"}
    assert dcis_fem.__version__ in cli("--version", env=step)
    cli("simulate", TREFOIL, *sets(RADIAL), "--no-pictures", "-o", tmp_path, env=step | {"SLURM_PTY_PORT": "4711"})


@pytest.mark.ranks
@pytest.mark.parametrize(("number", "early"), [(signal.SIGUSR1, True), (signal.SIGTERM, False)], ids=["early", "term"])
def test_the_batch_script_saves_on_a_signal(number, early, tmp_path):
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" > requeued\n')
    (tmp_path / "scontrol").chmod(0o755)
    slurm = {"PATH": f"{tmp_path}:{BIN}:{os.environ['PATH']}", "SLURM_NTASKS": "2", "SLURM_JOB_ID": "7"}
    words = "bash", ROOT / "scripts/slurm/requeue.sbatch", "simulate", TREFOIL, "--set", "numerics.time_steps=50000"
    with subprocess.Popen([*words, "-o", "run"], cwd=tmp_path, env=os.environ | slurm) as script:
        # Its traps are set before it starts a child, and the job listens before it locks its folder.
        wait_until(lambda: len(family(script.pid)) > 1 if early else (tmp_path / "run/.lock").exists(), script)
        script.send_signal(number)
    assert script.returncode == 75 and (tmp_path / "run/checkpoint/run/state.npz").exists()
    assert (tmp_path / "requeued").exists() == (number == signal.SIGUSR1)


def test_the_entry_point_drops_the_hosts_packages():
    words = "sh", ROOT / "docker/entrypoint.sh", "env"
    said = subprocess.run(words, env=os.environ | {"PYTHONPATH": "/host"}, capture_output=True, text=True).stdout
    assert "PYTHONPATH" not in said and "PYTHONNOUSERSITE=1" in said


def test_the_entry_point_gives_a_user_with_no_home_a_cache(tmp_path):
    words = "sh", ROOT / "docker/entrypoint.sh", "printenv", "XDG_CACHE_HOME"
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path / "absent"), "TMPDIR": str(tmp_path)}
    cache = subprocess.check_output(words, env=environment, text=True).strip()
    assert [str(path) for path in tmp_path.iterdir()] == [cache]


@pytest.mark.slow
def test_each_solver_takes_its_own_petsc_options(tmp_path):
    words = "simulate", TREFOIL, "--no-pictures", "-o", tmp_path, "--overwrite"
    options = "-nutrient_ksp_type gmres -nutrient_pc_type ilu -nutrient_ksp_converged_reason"
    options += " -motion_pc_type lu -motion_ksp_view"
    said = cli(*words, env={"PETSC_OPTIONS": options})
    assert "nutrient_ solve converged due to CONVERGED_RTOL" in said and "(motion_)" in said
    assert summary(tmp_path)["final"]["sigma"] == pytest.approx(dcis_fem.simulate(trefoil()).trace.values[-1], abs=1e-7)
    assert "no_such" in cli(*words, env={"PETSC_OPTIONS": "-interface_pc_type no_such"}, expect=2)


def mumps_system(name, matrix, **options):
    for key, value in {"pc_factor_mat_solver_type": "mumps", **options}.items():
        PETSc.Options()[f"{name}_{key}"] = value
    rows, columns = np.nonzero(matrix)
    system = SparseSolver(
        name, alone(), len(matrix), (rows, columns, np.arange(len(matrix))), LinearMethod.FACTORS, None
    )
    system.set_matrix(matrix[rows, columns])
    return system


def test_mumps_gets_more_workspace_when_it_runs_out():
    """Pivots that are all too small are put off, which fills in far more than the analysis foresaw."""
    random, size = np.random.default_rng(0), 1500
    band = sum(np.diag(random.normal(size=size - offset), offset) for offset in (1, 30))
    matrix = band + band.T * random.normal(size=band.shape) + 1e-9 * np.eye(size)
    system = mumps_system("tight", matrix, mat_mumps_icntl_14=0, mat_mumps_icntl_6=0, mat_mumps_cntl_1=0.9)
    assert matrix @ system.solve(np.ones(size)) == pytest.approx(1, abs=1e-3)
    assert system._solver.getPC().getFactorMatrix().getMumpsIcntl(14) >= 100


def test_a_singular_matrix_is_called_singular_and_spoils_no_later_solve():
    system = mumps_system("singular", np.ones((2, 2)))
    with pytest.raises(SolveError, match="singular"):
        system.solve(np.ones(2))
    system.set_matrix(np.array([2.0, 0, 0, 4]))
    assert system.solve(np.ones(2)).tolist() == [0.5, 0.25]
