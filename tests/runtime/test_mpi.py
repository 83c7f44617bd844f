"""Both ways of using several ranks."""

import subprocess
import sys

import meshio
import numpy as np
import pytest
from support import BIN, RADIAL, ROOT, ROUND, TREFOIL, cli, sets, summary, table, write_trace

from benchmarks.ducts import ECCENTRIC

pytestmark = pytest.mark.ranks

CASES = {
    "remeshing": {"model.mu": 2.5, "model.sigma_star": 0, "probe.point": [1.9, 0.2], "numerics.time_tolerance": 1e-4},
    # A small lumen at one side and the probe at the other: no rank has both, and some have neither.
    "lopsided": ECCENTRIC
    | {
        "geometry.wall": "0.6 + 3.4*((1 + cos(theta))/2)^24",
        "geometry.lumen": "0.3",
        "model.consumption": "sigma",
        "model.mu": 0.01,
        "model.sigma_wall": "{value = 1, transfer = 2}",
        "probe.point": [3.5, 0.0],
        "numerics.degree": 2,
        "numerics.mesh_size": 0.2,
        "numerics.time_steps": 5,
    },
}


def on_ranks(ranks, script):
    return subprocess.run(
        [BIN / "mpiexec", "-n", str(ranks), sys.executable, "-c", script], capture_output=True, text=True, timeout=200
    )


@pytest.mark.parametrize(("name", "ranks"), [("remeshing", 2), ("lopsided", 3)])
def test_a_split_solve_gives_the_one_rank_trace(name, ranks, tmp_path):
    for count in (1, ranks):
        said = cli("simulate", TREFOIL, "-o", tmp_path / str(count), "--no-pictures", *sets(CASES[name]), ranks=count)
        assert said.count("Results are in") == 1
    for file, column in (("trace.csv", "sigma"), ("interface.csv", "x"), ("measures.csv", "nutrient")):
        assert table(tmp_path / str(ranks) / file)[column] == pytest.approx(
            table(tmp_path / "1" / file)[column], abs=1e-8
        )
    split, whole = (meshio.read(max((tmp_path / str(count) / "fields").iterdir())) for count in (ranks, 1))
    assert split.point_data["velocity"] == pytest.approx(whole.point_data["velocity"], rel=1e-5, abs=1e-6)
    assert (summary(tmp_path / str(ranks))["numerics"]["remeshes"] > 0) == (name == "remeshing")


def test_the_lopsided_case_leaves_a_rank_without_the_interface():
    keys = {key: value for key, value in CASES["lopsided"].items() if key != "model.sigma_wall"}
    done = on_ranks(
        3,
        f"""
import dcis_fem
from dcis_fem.forward.fem.adaptation.resolution import Sizes, first_mesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.runtime.parallel import world
problem = dcis_fem.load_example("trefoil", {keys!r}).problem
mesh = DistributedMesh(first_mesh(problem, Sizes(0.2, 0.2, 0.2), 2, float), world())
if counts := world().gather(len(mesh.free)):  # one rank prints, as the launcher mixes what several write
    print(*counts)
""",
    )
    counts = [int(word) for word in done.stdout.split()]
    assert len(counts) == 3 and min(counts) == 0 < max(counts), done


def test_ranks_share_a_cold_cache(tmp_path):
    words = (
        "sweep",
        TREFOIL,
        "--vary",
        "model.mu=1,2",
        *sets({"numerics.degree": 1, "numerics.mesh_size": 0.3, "model.sigma_wall": "{flux = 1}"}),
    )
    env = {"DCIS_FEM_CACHE": str(tmp_path / "cache")}
    cli(*words, "-o", tmp_path / "cold", ranks=2, env=env)
    built = {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").glob("*.so")}
    cli(*words, "-o", tmp_path / "warm", env=env)
    assert built == {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").glob("*.so")}
    assert summary(tmp_path / "cold")["members"] == summary(tmp_path / "warm")["members"]


def test_a_sweep_does_not_depend_on_the_ranks_and_outlives_a_failure(tmp_path):
    words = (
        "sweep",
        TREFOIL,
        *sets(RADIAL),
        "--vary",
        "model.gamma=0.1,-1",
        "--vary",
        "model.consumption=sigma,min(sigma, 0.5)",
    )
    for ranks in (1, 3):
        assert "2 of 4" in cli(*words, "-o", tmp_path / str(ranks), ranks=ranks, expect=1)
    assert (tmp_path / "1/sweep.csv").read_text() == (tmp_path / "3/sweep.csv").read_text()
    assert [row["status"] for row in summary(tmp_path / "3")["members"]] == ["completed"] * 2 + ["bad_input"] * 2


def test_only_one_rank_of_a_sweep_may_need_petsc(tmp_path):
    cli("sweep", TREFOIL, *sets(ROUND), "--vary", "numerics.solver=radial,fem", "-o", tmp_path, ranks=2)
    radial, plane = summary(tmp_path)["members"]
    assert plane["sigma"] == pytest.approx(radial["sigma"], abs=1e-4)


def test_a_recovery_does_not_depend_on_the_ranks(tmp_path, round_trace):
    words = "recover", TREFOIL, *sets(RADIAL), "--trace", write_trace(tmp_path / "a.csv", round_trace.with_noise(0.01))
    said = [
        cli(*words, "--bootstrap", "5", "--no-pictures", "-o", tmp_path / str(ranks), ranks=ranks) for ranks in (1, 2)
    ]
    assert (tmp_path / "1/law.csv").read_text() == (tmp_path / "2/law.csv").read_text()
    assert said[1].count("is recovered") == 1


def test_bad_input_is_reported_once(tmp_path):
    assert cli("simulate", TREFOIL, "-o", tmp_path, "--set", "model.gamma=-1", ranks=2, expect=2).count("error:") == 1


def test_an_error_on_one_rank_ends_the_job(tmp_path):
    done = on_ranks(
        2,
        f"""
import sys
from dcis_fem.cli import main
from dcis_fem.forward.fem.step.nutrient import NutrientStep
from dcis_fem.runtime.parallel import world
main._PATIENCE = 0.5
if world().rank == 1:
    NutrientStep.solve = lambda *_: 1 / 0
sys.argv = ["dcis-fem", "simulate", {str(TREFOIL)!r}, "-o", {str(tmp_path)!r}]
main.main()
""",
    )
    assert done.returncode != 0 and "ZeroDivisionError" in done.stderr


@pytest.mark.parametrize(
    ("variable", "named"), [("OMPI_COMM_WORLD_SIZE", "Open MPI"), ("SLURM_STEP_NUM_TASKS", "--mpi=pmi2")]
)
def test_a_wrong_launcher_is_told_the_right_one(variable, named, tmp_path):
    said = cli("simulate", TREFOIL, "-o", tmp_path, env={variable: "2"}, expect=2)
    assert named in said and "mpiexec" in said and not list(tmp_path.iterdir())


def test_steps_and_terms_on_both_back_ends_give_the_one_rank_integrals():
    script = """
from mpi4py import MPI
import dolfinx, ufl, dcis_fem

terms = {"sigma": lambda u, v, state: u.dx(0) * v * ufl.dx + u**2 * v * state.ds("wall")}
terms["pressure"] = lambda u, v, state: u * v * ufl.dx
found = []
for backend, comm in (("auto", MPI.COMM_SELF), ("auto", None), ("dolfinx", None)):
    keys = {"numerics.backend": backend, "numerics.degree": 2, "numerics.time_steps": 10, "model.mu": 4}
    *_, last = states = dcis_fem.steps(dcis_fem.load_example("trefoil", keys), terms=terms, comm=comm)
    form = dolfinx.fem.form(last.function("sigma") * (ufl.dx + last.ds("wall")), jit_comm=MPI.COMM_WORLD)
    found.append(last.mesh.comm.allreduce(dolfinx.fem.assemble_scalar(form)))
    assert last.mesh.comm.size == (1 if comm else 2) and states.run.details["remeshes"] > 0
assert max(found) - min(found) < 1e-8 and found[0] > 1, found
"""
    done = on_ranks(2, script)
    assert done.returncode == 0, done.stderr


def test_species_states_and_an_intervention_give_the_one_rank_result(tmp_path):
    keys = {"interventions.times": 0.2, "interventions.set.live": "live*(1 - 0.5*step(y))", "model.end_time": 0.4}
    keys |= {"model.growth": "2.5*live*(1 - pressure/4)", "output.shares.fed": "step(glucose - 0.9)"}
    keys |= {"numerics.degree": 3, "numerics.mesh_size": 0.4, "numerics.time_steps": 16}
    for count in (1, 2):
        case = ROOT / "tests/reference/two_fuels.toml"
        cli("simulate", case, "-o", tmp_path / str(count), "--no-pictures", *sets(keys), ranks=count)
    assert summary(tmp_path / "2")["numerics"]["remeshes"] > 0
    for file in ("trace.csv", "measures.csv"):
        split, whole = (np.array(table(tmp_path / count / file).tolist()) for count in "21")
        assert split == pytest.approx(whole, abs=1e-7)
