"""Jobs that are killed, stopped, or short of disk."""

import fcntl
import resource
import shutil
import signal
from contextlib import suppress

import numpy as np
import pytest
from support import RADIAL, ROOT, TREFOIL, cli, sets, summary, table, write_trace
from support.jobs import assert_same_run, disturb

import dcis_fem
from dcis_fem.examples import FOLDER

LONG = (
    "simulate",
    TREFOIL,
    "--no-pictures",
    *sets({"model.mu": 2.5, "model.sigma_star": 0, "numerics.time_tolerance": 1e-7}),
)
QUICK = "simulate", TREFOIL, "--no-pictures", *sets(RADIAL)
STORED = ROOT / "tests" / "stored" / "format-1"


def on_ranks(*values):
    return pytest.param(*values, marks=pytest.mark.ranks)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    cli(*LONG, "-o", folder)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [(1, 1, 1), on_ranks((2, 1, 2))])
def test_a_run_survives_kills_and_a_change_of_ranks(ranks, whole, tmp_path):
    for count, stores in zip(ranks[:2], np.random.default_rng(sum(ranks)).integers(5, 40, 2), strict=True):
        assert disturb((*LONG, "--checkpoint-interval", 0), tmp_path, signal.SIGKILL, stores, count) != 0
    said = cli(*LONG, "-o", tmp_path, "--resume", ranks=ranks[2])
    assert "t = 0\n" not in said and not (tmp_path / "checkpoint").exists()
    assert_same_run(tmp_path, whole, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "ranks"),
    [(signal.SIGTERM, 1), (signal.SIGINT, 1), on_ranks(signal.SIGUSR1, 2), on_ranks(signal.SIGTERM, 2)],
)
def test_a_signal_saves_and_exits_75(number, ranks, tmp_path):
    assert disturb((*LONG, "--checkpoint-interval", 0), tmp_path, number, ranks=ranks) == 75
    assert (tmp_path / "checkpoint/run/state.npz").exists() and not (tmp_path / "summary.json").exists()


@pytest.mark.slow
def test_the_wall_clock_changed_inputs_and_a_truncated_checkpoint(whole, tmp_path):
    assert "--resume" in cli(*LONG, "-o", tmp_path, "--max-walltime", "0:00:00", expect=75)
    assert "unfinished run" in cli(*LONG, "-o", tmp_path, expect=2)
    assert "model.gamma was 0.05, and is now 0.1" in cli(
        *LONG, "-o", tmp_path, "--resume", "--set", "model.gamma=0.1", expect=2
    )
    disturb((*LONG, "--checkpoint-interval", 0), tmp_path, signal.SIGTERM, stores=10)
    state = tmp_path / "checkpoint/run/state.npz"
    state.write_bytes(state.read_bytes()[:5000])
    said = cli(*LONG, "-o", tmp_path, "--resume")
    assert "damaged" in said and "t = 0\n" not in said
    assert_same_run(tmp_path, whole, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, on_ranks(2)])
def test_a_killed_recovery_repeats_no_finished_solve(ranks, round_trace, tmp_path):
    trace = write_trace(tmp_path / "a.csv", round_trace.with_noise(0.01))
    words, out = ("recover", TREFOIL, "--trace", trace, "--no-pictures", *sets(RADIAL)), tmp_path / "out"
    cli(*words, "-o", tmp_path / "whole")
    solves = {}
    for stores in np.random.default_rng(ranks).integers(1, 6, 2):
        assert disturb(words, out, signal.SIGKILL, stores, ranks) != 0
        now = {path: path.stat().st_mtime_ns for path in out.rglob("*.npz")}
        assert now.items() > solves.items()
        solves = now
    cli(*words, "-o", out, "--resume", ranks=ranks)
    assert (out / "law.csv").read_text() == (tmp_path / "whole/law.csv").read_text()
    assert summary(out)["forward_solves"] == summary(tmp_path / "whole")["forward_solves"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "result"),
    [
        (("paper", "radial-cubic", *sets({"recovery.levels": 1, "recovery.tolerance": 1e-3})), "paper.csv"),
        (("sweep", TREFOIL, "--vary", "model.mu=1,2,3", "--checkpoint-interval", 0), "sweep.csv"),
    ],
    ids=["paper", "sweep"],
)
def test_paper_and_sweep_resume(words, result, tmp_path):
    cli(*words, "-o", tmp_path / "whole")
    assert disturb(words, tmp_path / "out", signal.SIGKILL, stores=10) != 0
    cli(*words, "-o", tmp_path / "out", "--resume")
    assert (tmp_path / "out" / result).read_text() == (tmp_path / "whole" / result).read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "end_time", "ranks"),
    [("patches", 0.7, 1), ("plug", 20, 1), on_ranks("patches", 0.7, 2), on_ranks("plug", 20, 2)],
)
def test_a_run_with_contact_points_resumes_through_new_meshes_and_events(name, end_time, ranks, tmp_path):
    words = (
        "simulate",
        FOLDER / f"{name}.toml",
        "--no-pictures",
        *sets({"model.end_time": end_time, "numerics.time_tolerance": 1e-5}),
    )
    cli(*words, "-o", tmp_path / "whole")
    assert disturb((*words, "--checkpoint-interval", 0), tmp_path / "out", signal.SIGKILL, 30, ranks) != 0
    assert "t = 0\n" not in cli(*words, "-o", tmp_path / "out", "--resume", ranks=ranks)
    whole, resumed = (dcis_fem.read_result(tmp_path / name).tables for name in ("whole", "out"))
    assert list(resumed["events"]["event"]) == list(whole["events"]["event"]) == ["merge"] * (name == "patches")
    for column, values in whole["measures"].items():
        assert resumed["measures"][column][-1] == pytest.approx(values[-1], rel=1e-5 if ranks > 1 else 1e-9, abs=1e-9)


@pytest.mark.slow
def test_results_are_replaced_only_when_asked_and_survive_a_full_disk(tmp_path):
    cli(*QUICK, "-o", tmp_path, "--resume", "--noise", 0.1)
    (tmp_path / "notes.txt").write_text("mine")
    first = (tmp_path / "summary.json").stat().st_mtime_ns, (tmp_path / "trace.csv").read_text()
    assert "--overwrite" in cli(*QUICK, "-o", tmp_path, expect=2)
    cli(*QUICK, "-o", tmp_path, "--resume", "--noise", 0.1)
    other = *QUICK, "-o", tmp_path, "--overwrite", "--set", "model.mu=2"
    assert "intact" in cli(
        *other, expect=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
    )
    assert first == ((tmp_path / "summary.json").stat().st_mtime_ns, (tmp_path / "trace.csv").read_text())
    cli(*other)
    assert summary(tmp_path)["settings"]["model"]["mu"] == 2
    assert (tmp_path / "notes.txt").exists() and not (tmp_path / "trace-noisy.csv").exists()


@pytest.mark.slow
def test_a_folder_that_is_busy_or_cannot_be_made(tmp_path):
    with (tmp_path / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another job" in cli(*QUICK, "-o", tmp_path, expect=2)
    assert "choose another folder" in cli(*QUICK, "-o", tmp_path / ".lock" / "below", expect=2)


def test_a_stored_result_opens():
    result = dcis_fem.read_result(STORED / "fit")
    assert result.summary["converged"] and result.summary["method"] == "least-squares"
    law = result.tables["law"]
    assert (
        law["f"] == pytest.approx(2 * law["sigma"] / (0.3 + law["sigma"]), abs=0.1)
        and (law["lower"] <= law["upper"]).all()
    )


@pytest.mark.slow
def test_stored_checkpoints_resume(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    assert "t = 0\n" not in cli("simulate", "duct.toml", "-o", "stopped-run", "--resume", "--no-pictures", cwd=tmp_path)
    assert table(tmp_path / "stopped-run/trace.csv")["sigma"] == pytest.approx(
        table(STORED / "trace.csv")["sigma"], abs=1e-3
    )
    words = "recover", "duct.toml", "--trace", "trace.csv", "--method", "anderson", "--no-pictures"
    stored = {path.name for path in (STORED / "stopped-fit").rglob("*.npz")}
    cli(*words, "-o", "stopped-fit", "--resume", "--set", "recovery.max_solves=1", cwd=tmp_path, expect=1)
    assert {path.name for path in (tmp_path / "stopped-fit").rglob("*.npz")} == stored  # its first solve was found
    assert "damaged" not in cli(*words, "-o", "stopped-fit", "--resume", cwd=tmp_path)
    assert summary(tmp_path / "stopped-fit")["converged"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tube", "lumens"])
def test_stored_runs_in_3d_and_with_several_lumens_open_and_resume(name, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    said = cli("simulate", f"{name}.toml", "-o", f"stopped-{name}", "--resume", "--no-pictures", cwd=tmp_path)
    assert "t = 0\n" not in said and "damaged" not in said
    stored, resumed = dcis_fem.read_result(STORED / name), dcis_fem.read_result(tmp_path / f"stopped-{name}")
    assert resumed.tables["trace"]["sigma"] == pytest.approx(stored.tables["trace"]["sigma"], abs=1e-5)
    assert resumed.tables["events"]["t"] == pytest.approx(stored.tables["events"]["t"])


@pytest.mark.slow
def test_a_stored_spheroid_fit_opens_and_resumes(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    cli("recover", "spheroid.toml", "-o", "stopped-spheroid-fit", "--resume", "--no-pictures", cwd=tmp_path)
    stored, resumed = (dcis_fem.read_result(tmp_path / name) for name in ("spheroid-fit", "stopped-spheroid-fit"))
    then, now = stored.tables["parameters"], resumed.tables["parameters"]
    # A fit stops once a step would gain under 0.005 in χ², so the stored values are themselves this near the minimum.
    deviations = (then["upper"] - then["lower"]) / (2 * 1.96)
    assert (now["value"] - then["value"]) / deviations == pytest.approx(0, abs=0.005**0.5)
    assert "R0 = 118.4" in cli("recover", "spheroid.toml", "-o", "spheroid-fit", "--resume", cwd=tmp_path)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format_version": 2}')
    with pytest.raises(dcis_fem.InputError, match="upgrade"):
        dcis_fem.read_result(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, on_ranks(2)])
def test_a_run_resumes_between_its_events(ranks, tmp_path):
    holes = "[{centre=[0.4,0],radius=0.3}, {centre=[-0.5,0.3],radius=0.015}, {centre=[-0.4,-0.5],radius=0.04}]"
    keys = {"geometry.lumens": holes, "model.gamma": 0.004, "model.end_time": 0.1, "numerics.degree": 3}
    words = "simulate", FOLDER / "cribriform.toml", "--no-pictures", *sets(keys | {"numerics.refinement": 0.6})
    cli(*words, "-o", tmp_path / "whole")
    state = tmp_path / "out/checkpoint/run/state.npz"

    def one_is_stored():
        with suppress(OSError), np.load(state) as stored:
            return len(stored["evolution/events"]) == 1

    assert (
        disturb((*words, "--checkpoint-interval", 0), tmp_path / "out", signal.SIGTERM, 1, ranks, one_is_stored) == 75
    )
    assert one_is_stored()
    cli(*words, "-o", tmp_path / "out", "--resume", ranks=ranks)
    assert_same_run(tmp_path / "out", tmp_path / "whole", 1e-7)
    times = [table(tmp_path / name / "events.csv")["t"] for name in ("out", "whole")]
    assert len(times[0]) == 2 and times[0] == pytest.approx(times[1], abs=1e-8)
