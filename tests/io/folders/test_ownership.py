"""The product replaces or deletes only what it can show that it wrote."""

import os
import shutil
import signal
import sys
from contextlib import closing

import numpy as np
import pytest
from support import RADIAL, ROOT, TREFOIL, cli, sets, summary, trefoil, write_trace

import dcis_fem
from dcis_fem.cli.main import main
from dcis_fem.io.folders.csv_out import write_columns
from dcis_fem.io.folders.folder import ResultFolder
from dcis_fem.runtime import forks

QUICK = *sets(RADIAL | {"output.frames": 3}), "--no-pictures"
OUR_NAMES = """summary.json trace.csv trace-noisy.csv trace.png law.csv fit.csv named-laws.csv sweep.csv paper.csv
    report.html mesh.png duct.toml fields fields/0000.vtu fields.pvd member-000/trace.csv member-001 checkpoint
    radial-cubic/law.csv checkpoint/ checkpoint/inputs.json checkpoint/model.npz
    checkpoint/results/a.txt""".split()  # noqa: SIM905
OTHER_NAMES = """notes.txt .lock .spent/a.txt fields/mine.vtu fields/0099.vtu trace-7.csv member-000/notes.txt empty/
    member-009/trace.csv member-000/.lock radial-cubic/notes.txt results/law.csv""".split()  # noqa: SIM905


@pytest.fixture
def run(monkeypatch):
    """Runs a command in this process, which is quicker, and gives its exit status."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)}

    def command(*words):
        monkeypatch.setattr(forks, "_by_default", 1)  # so that the command's choice does not outlive the test
        monkeypatch.setattr(sys, "argv", ["dcis-fem", *map(str, words)])
        with pytest.raises(SystemExit) as left:
            main()
        return left.value.code or 0

    yield command
    for number, handler in handlers.items():
        signal.signal(number, handler)


def plant(folder, name, random):
    """A user's file, link or empty folder, if the name is free. Gives what must stay as it is."""
    path = folder / name
    if os.path.lexists(path) or any(parent.is_file() for parent in path.parents):
        return []
    path.parent.mkdir(parents=True, exist_ok=True)
    content = '{"format_version": 1, "files": ["notes.txt"]}' if name.endswith(".json") else f"mine {random.random()}"
    if name.endswith("/"):
        path.mkdir()
    elif random.random() < 0.2:
        (target := folder.parent / f"linked-{random.random()}").write_text(content)
        path.symlink_to(target)
    else:
        path.write_text(content)
    return [path]


def state(paths):
    return {path: (path.is_symlink(), path.is_dir() or path.read_bytes()) for path in paths}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_command_changes_a_foreign_file_or_an_input(seed, run, round_trace, tmp_path, capsys):
    random, statuses = np.random.default_rng(seed), []
    quick_paper = sets({"recovery.levels": 0, "recovery.degree": 1, "recovery.tolerance": 0.5})
    for turn in range(2):
        (out := tmp_path / f"out{turn}").mkdir()
        case, trace = shutil.copy(TREFOIL, out / "case.toml"), write_trace(out / "given.csv", round_trace)
        jobs = [
            ("simulate", case, *QUICK, "--noise", 0.01),
            ("simulate", case, *QUICK[:-1]),
            ("simulate", case, "--no-pictures", "--max-walltime", 0),
            ("recover", case, "--trace", trace, *QUICK, "--set", "recovery.max_solves=3"),
            ("sweep", case, *QUICK, "--vary", "model.mu=1,2"),
            ("paper", "radial-cubic", *quick_paper, "--max-walltime", 0 if seed or turn else 100),
        ]
        commands = [(*job, "-o", out, *flag) for job in jobs for flag in ((), ("--overwrite",), ("--resume",))]
        others = [("mesh", case, "-o", out), ("init", out), ("init", case), *[("demo", "-o", out)] * (seed == 1)]
        commands += [(*words, *flag) for words in others for flag in ((), ("--overwrite",))]
        with case.open("a") as file:
            file.write("# mine\n")
        foreign = state([case, trace])
        for index in random.permutation(len(commands)):
            # In the first turn most commands find the way free, and so get as far as replacing and deleting.
            names = OUR_NAMES if turn and random.random() < 0.3 else OTHER_NAMES
            foreign |= state(plant(out, str(random.choice(names)), random))
            statuses.append(run(*commands[index]))
            assert state(foreign) == foreign, commands[index]
    assert {0, 2, 75} <= set(statuses) and statuses.count(0) > 6 and "Traceback" not in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["trace-noisy.csv", "trace.png", "fields/0000.vtu", "checkpoint/run/state.npz"])
@pytest.mark.parametrize("flags", [(), ("--overwrite",), ("--resume",)])
def test_a_users_file_in_the_way_is_refused_by_name(name, flags, run, tmp_path, capsys):
    before = state(plant(tmp_path, name, np.random.default_rng(0)))
    assert run("simulate", TREFOIL, "-o", tmp_path, "--noise", 0.01, *flags) == 2
    assert name.removesuffix("/run/state.npz") in capsys.readouterr().err and state(before) == before


def test_an_edited_result_is_the_users(run, tmp_path, capsys):
    assert run("simulate", TREFOIL, *QUICK, "-o", tmp_path, "--noise", 0.01) == 0
    (tmp_path / "trace-noisy.csv").write_text("edited")
    assert run("simulate", TREFOIL, *QUICK, "-o", tmp_path, "--noise", 0.01, "--overwrite") == 2
    assert "changed after" in capsys.readouterr().err
    assert run("simulate", TREFOIL, *QUICK, "-o", tmp_path, "--overwrite") == 0
    assert (tmp_path / "trace-noisy.csv").read_text() == "edited"


@pytest.mark.slow
def test_an_input_among_the_earlier_results_stays(run, tmp_path, capsys):
    assert run("simulate", TREFOIL, *QUICK, "-o", tmp_path, "--noise", 0.01) == 0
    before = state([noisy := tmp_path / "trace-noisy.csv"])
    assert run("recover", TREFOIL, *QUICK, "--trace", noisy, "-o", tmp_path, "--overwrite") == 0
    dcis_fem.save(dcis_fem.recover(trefoil(RADIAL), dcis_fem.read_trace(noisy)), tmp_path, overwrite=True)
    assert state(before) == before and not (tmp_path / "fields").exists()
    again = "--trace", tmp_path / "fit.csv", "--column", "given", "-o", tmp_path, "--overwrite"
    assert run("recover", TREFOIL, *QUICK, *again) == 2 and "is an input" in capsys.readouterr().err


def test_a_result_of_the_first_release_is_replaced(run, tmp_path):
    shutil.copytree(ROOT / "tests/stored/format-1/fit", tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    os.utime(tmp_path / "fit.csv", (4e9, 4e9))
    assert run("simulate", TREFOIL, *QUICK, "-o", tmp_path, "--overwrite") == 0
    assert not (tmp_path / "law.csv").exists() and (tmp_path / "fit.csv").exists()


def test_a_job_that_is_killed_while_it_moves_its_results_in_resumes(tmp_path, monkeypatch):
    def write(folder):
        for name in ("a.csv", "b.csv"):
            (folder / name).write_text(name)
        return {"versions": {"dcis-fem": "any"}}

    def job():
        with closing(ResultFolder(tmp_path)) as folder:
            folder.begin({"command": "any"}, ["a.csv", "b.csv"], resume=True)
            return folder.publish(write)

    replace = type(tmp_path).replace
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(type(tmp_path), "replace", lambda path, to: 1 / 0 if to.name == "b.csv" else replace(path, to))
        job()
    assert (tmp_path / "a.csv").exists() and job()["files"] == ["a.csv", "b.csv"]


def test_a_sweep_leaves_no_old_member_and_skips_no_key(run, tmp_path, capsys):
    words = "sweep", TREFOIL, *QUICK, "-o", tmp_path
    assert run(*words, "--vary", "model.mu=1,2,3") == 0
    assert run(*words, "--vary", "model.gamma=0.1,-1", "--overwrite") == 1
    assert [path.name for path in tmp_path.glob("member-*")] == ["member-000"]
    assert run(*words, "--vary", "model.mu=1", "--vary", "model.mu=2", "--overwrite") == 2
    assert "given twice" in capsys.readouterr().err
    assert run("simulate", TREFOIL, *QUICK, "-o", tmp_path, "--overwrite") == 0 and not list(tmp_path.glob("member-*"))


@pytest.mark.slow
@pytest.mark.parametrize("role", ["trace", "table"])
def test_a_resumed_sweep_notices_a_changed_file(role, run, round_trace, tmp_path, capsys):
    path = write_trace(tmp_path / "a.csv", round_trace)
    given = ("--trace", path) if role == "trace" else ("--vary", f'model.sigma_boundary={{table = "{path}"}}')
    words = "sweep", TREFOIL, *QUICK, *given, "-o", tmp_path / "out", "--resume"
    assert run(*words) == run(*words) == 0
    write_trace(path, round_trace.with_noise(0.001))
    assert run(*words) == 2 and "the content of" in capsys.readouterr().err


@pytest.mark.slow
def test_the_form_cache_mends_itself_and_touches_nothing_else(tmp_path):
    cache, random = tmp_path / "cache", np.random.default_rng(0)
    names = "main.c", "lock", "libffcx_forms_mine.c", f"libffcx_forms_{'0' * 40}.c", "src/a.c", "a.c.cached", "a.so"
    foreign = state(path for name in names for path in plant(cache, name, random))
    keys = sets({"numerics.degree": 1, "numerics.mesh_size": 0.4, "numerics.time_steps": 4})
    fed = "--set", "model.sigma_wall={flux = 1}"  # its form has no tuned kernel
    words = "simulate", TREFOIL, *keys, *fed, "--no-pictures", "-o", tmp_path / "out", "--overwrite"
    cli(*words, env={"DCIS_FEM_CACHE": str(cache)})
    first = summary(tmp_path / "out")["final"]
    (plain,), (purged, cut, zeroed, *_) = cache.glob("*_form_*.so"), sorted(cache.glob("libdcis_fem_[!f]*.so"))
    purged.unlink()
    cut.write_bytes(cut.read_bytes()[:5000])
    for library in (zeroed, plain):  # as a crash leaves a file whose size was stored, but not all of its blocks
        library.write_bytes(library.read_bytes()[:4096].ljust(library.stat().st_size, b"\0"))
    cli(*words, env={"DCIS_FEM_CACHE": str(cache)})
    assert summary(tmp_path / "out")["final"] == first and state(foreign) == foreign


def test_text_that_looks_like_a_formula_is_read_back_as_it_was(tmp_path):
    write_columns(tmp_path / "rows.csv", {"law": ["-a*sigma", "linear"]})
    (tmp_path / "summary.json").write_text('{"format_version": 1, "files": ["rows.csv"]}')
    assert dcis_fem.read_result(tmp_path).tables["rows"]["law"].tolist() == ["-a*sigma", "linear"]
