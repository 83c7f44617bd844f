"""What a run shares with the rest of its process: signals, threads, gmsh and the cache."""

import os
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, TREFOIL, cli, command, trefoil
from support.jobs import family, wait_until

import dcis_fem
from dcis_fem.errors import MeshingError
from dcis_fem.forward.fem.linear.condensed import CondensedSystem
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.runtime.helper import in_helper
from dcis_fem.runtime.native import cache

TUBE = ROOT / "tests/stored/format-1/tube.toml"


def runs(process, word):
    """Whether one of a job's processes has a word in its command."""
    for pid in family(process.pid):
        with suppress(OSError):
            if word in Path(f"/proc/{pid}/cmdline").read_bytes():
                return True
    return False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "moment", "number"),
    [
        (TUBE, b"runtime.helper", signal.SIGTERM),
        (TUBE, None, signal.SIGINT),
        (TUBE, None, signal.SIGTERM),
        (TREFOIL, b"tuned.c", signal.SIGINT),
    ],
    ids=["meshing", "after Mmg, Ctrl-C", "after Mmg", "compiling"],
)
def test_a_signal_to_the_whole_job_saves_it(case, moment, number, tmp_path):
    words = "simulate", case, "-o", tmp_path / "out", "--checkpoint-interval", 0, "--set", "numerics.time_steps=500"
    env = os.environ | ({"DCIS_FEM_CACHE": str(tmp_path / "cache")} if case == TREFOIL else {})
    state = tmp_path / "out/checkpoint/run/state.npz"
    with subprocess.Popen(command(*words, "--no-pictures"), env=env, start_new_session=True) as job:
        wait_until(lambda: runs(job, moment) if moment else state.exists(), job)
        os.killpg(job.pid, number)
    assert job.returncode == 75 and state.exists()


def test_a_crash_of_the_helper_is_an_error_and_the_next_call_works():
    with pytest.raises(MeshingError, match="crashed"):
        in_helper(os._exit, 1)
    assert in_helper(abs, -2) == 2


@pytest.mark.slow
def test_threads_give_equal_results():
    with ThreadPoolExecutor(3) as pool:
        traces = list(pool.map(lambda _: dcis_fem.simulate(trefoil()).trace.values.tolist(), range(4)))
    assert traces == [dcis_fem.simulate(trefoil()).trace.values.tolist()] * 4


@pytest.mark.slow
@pytest.mark.parametrize("path", [TREFOIL, TUBE], ids=["2D", "3D"])
def test_a_users_gmsh_neither_changes_our_mesh_nor_is_changed(path):
    import gmsh

    def points():
        return dcis_fem.simulate(dcis_fem.load_case(path, {"model.end_time": 0.01})).frames[0].points.tolist()

    alone, options = points(), {"Mesh.MeshSizeFactor": 0.3, "Mesh.ElementOrder": 2, "Mesh.RecombineAll": 1}
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        for name in ("first", "second"):
            gmsh.model.add(name)
        gmsh.model.setCurrent("first")
        assert points() == alone and gmsh.model.getCurrent() == "first"
        assert {name: gmsh.option.getNumber(name) for name in options} == options
    finally:
        gmsh.finalize()


def test_the_caches_key_has_the_architecture_and_no_builder_deletes(tmp_path, monkeypatch):
    def build(folder):
        (folder / "a.so").write_bytes(os.urandom(100))
        return folder / "a.so"

    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    first = cache.cached_file("libdcis_fem_any", ".so", 1, build)
    assert cache.cached_file("libdcis_fem_any", ".so", 1, build) == first
    first.write_bytes(bytes(100))
    rebuilt = cache.cached_file("libdcis_fem_any", ".so", 1, build)
    monkeypatch.setattr(cache.platform, "machine", lambda: "another")
    assert (
        len({first, rebuilt, cache.cached_file("libdcis_fem_any", ".so", 1, build)} & set(tmp_path.glob("*.so"))) == 3
    )


@pytest.mark.slow
def test_doctor_mends_a_cache_of_zeros_and_leaves_nothing_to_compile_in_3d(tmp_path):
    env = {"DCIS_FEM_CACHE": str(tmp_path / "cache")}
    dcis_fem.simulate(dcis_fem.load_example("necrosis"))
    shutil.copytree(cache.cache_folder(), tmp_path / "cache", ignore=shutil.ignore_patterns("*.so", "tmp*"))  # Numba's
    cli("doctor", env=env)
    for library in (tmp_path / "cache").glob("*.so"):
        library.write_bytes(library.read_bytes()[:64].ljust(library.stat().st_size, b"\0"))
    assert "FAULT" not in cli("doctor", env=env)
    keys = "--set", "numerics.degree=4", "--set", "model.sigma_wall={flux = 1}", "--set", "model.end_time=0.01"
    cli(
        "simulate",
        TUBE,
        *keys,
        "--set",
        "numerics.time_steps=1",
        "-o",
        tmp_path / "out",
        "--no-pictures",
        env=env | {"CC": "false"},
    )


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["wrong", "singular"])
@pytest.mark.parametrize("path", [TREFOIL, TUBE], ids=["2D", "3D"])
def test_factors_that_fail_their_check_fall_back_to_petsc(path, fault, monkeypatch):
    case, solve = dcis_fem.load_case(path, {"model.end_time": 0.3}), CondensedSystem.solve
    right = dcis_fem.simulate(case).trace.values

    def spoilt(self, *arguments):
        if fault == "singular":
            raise SolveError("a pivot was zero")
        return solve(self, *arguments) * 1.001

    monkeypatch.setattr(CondensedSystem, "solve", spoilt)
    assert dcis_fem.simulate(case).trace.values == pytest.approx(right, abs=1e-7 * np.abs(right).max())
