"""The commands, as a user meets them."""

import csv
import os
import pty
import re
import subprocess
import sys

import numpy as np
import pytest
from support import RADIAL, ROOT, TREFOIL, cli, command, sets, summary, table, write_trace

import dcis_fem
from benchmarks.ducts import UNIFORM


@pytest.mark.slow
def test_from_init_to_a_report(tmp_path):
    def run(*words, **options):
        return cli(*words, cwd=tmp_path, **options)

    run("init")
    assert "--overwrite" in run("init", expect=2)
    assert "unknowns" in run("mesh", "duct.toml") and (tmp_path / "duct-mesh.png").exists()
    assert "Estimated error" in run("simulate", "duct.toml", "-o", "run", "--check", "--noise", "0.01")
    made, trace, interface = (
        summary(tmp_path / "run"),
        table(tmp_path / "run/trace.csv"),
        table(tmp_path / "run/interface.csv"),
    )
    assert (made["format_version"], made["status"], made["end_time"]) == (1, "completed", 1)
    assert made["settings"]["numerics"]["degree"] == 4 and "numpy" in made["versions"]
    assert 1e-6 < made["estimated_error"]["trace"] < 1e-4
    assert trace.dtype.names == ("t", "sigma") and interface.dtype.names == ("t", "x", "y", "curve")
    assert interface["t"][[0, -1]].tolist() == [0, 1]
    assert {"fields.png", "interface.png", "growth.gif", "fields.pvd", "measures.csv"} <= set(made["files"])
    assert np.std(table(tmp_path / "run/trace-noisy.csv")["sigma"] - trace["sigma"]) == pytest.approx(0.00455, rel=0.15)

    said = run("recover", "duct.toml", "--trace", "run/trace-noisy.csv", "-o", "fit", "--law", "michaelis-menten")
    fit, law = summary(tmp_path / "fit"), table(tmp_path / "fit/law.csv")
    assert "V_max" in said and fit["converged"] and fit["method"] == "least-squares" and fit["misfit"] < 0.012
    assert law.dtype.names == ("sigma", "f", "lower", "upper") and len(law) >= 100
    assert law["f"] == pytest.approx(2 * law["sigma"] / (0.3 + law["sigma"]), abs=0.08)
    assert set(table(tmp_path / "fit/law-extended.csv")["extrapolated"]) == {0, 1}
    page = (tmp_path / "fit/report.html").read_text()
    assert (
        "not a diagnostic device" in page
        and page.count("data:image/png") == 3
        and "//" not in re.sub('"data:.*"', "", page)
    )


@pytest.mark.slow
def test_the_demo_runs_twice_and_draws_a_bar_on_a_terminal(tmp_path):
    assert "\x1b" not in cli("demo", cwd=tmp_path)
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        command("demo"), cwd=tmp_path, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):  # how a terminal says that its other end has closed
            while True:
                shown += os.read(ours, 65536)
    os.close(ours)
    assert process.returncode == 0 and "━" in shown.decode()
    assert summary(tmp_path / "dcis-fem-demo")["e2"] == summary(tmp_path / "dcis-fem-demo-2")["e2"] < 1e-2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "status", "code"),
    [({}, "lumen_closed", 0), ({"model.sigma_star": 2, "probe.point": [1.6, 0]}, "probe_reached", 1)],
)
def test_the_exit_status_follows_the_result(keys, status, code, tmp_path):
    cli("simulate", TREFOIL, "-o", tmp_path, "--no-pictures", *sets(UNIFORM | RADIAL | keys), expect=code)
    assert summary(tmp_path)["status"] == status and len(table(tmp_path / "trace.csv")) > 100


@pytest.mark.slow
def test_users_text_stays_text(tmp_path, round_trace):
    case = tmp_path / "<b>$x$.toml"
    case.write_text(TREFOIL.read_text() + '\n[units]\nsigma = "<script>alert(1)</script> $\\\\bad$"\n')
    trace = write_trace(tmp_path / "trace.csv", round_trace)
    cli("recover", case, "--trace", trace, "-o", tmp_path / "fit", "--law", "+k*sigma", *sets(RADIAL))
    page = (tmp_path / "fit/report.html").read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert (tmp_path / "fit/named-laws.csv").read_text().splitlines()[1].startswith("'+k*sigma,")


@pytest.mark.ranks
def test_paper_writes_each_example_and_its_figures(tmp_path):
    cli("init", "--example", "radial-cubic", tmp_path / "mine.toml")
    cli("paper", tmp_path / "mine.toml", "2d-exp", "-o", tmp_path / "out", ranks=2)
    rows = list(csv.DictReader((tmp_path / "out/paper.csv").read_text().splitlines()))
    assert [(row["example"], row["method"]) for row in rows] == [
        (name, method) for name in ("mine", "2d-exp") for method in ("homotopy", "anderson")
    ]
    assert summary(tmp_path / "out/mine")["e2"] <= 2e-3 and summary(tmp_path / "out/2d-exp")["e2"] <= 5e-4
    assert int(rows[0]["sperner_solves"]) > 0
    assert {"figure-radial.png", "figure-2d.png", "mine/law.csv", "mine/report.html"} <= set(
        summary(tmp_path / "out")["files"]
    )


@pytest.mark.slow
def test_a_sweep_over_traces(tmp_path, round_trace):
    traces = [write_trace(tmp_path / "a.csv", round_trace), tmp_path / "missing.csv"]
    cli("sweep", TREFOIL, *sets(RADIAL), "--trace", traces[0], "--trace", traces[1], "-o", tmp_path / "out", expect=1)
    good, bad = summary(tmp_path / "out")["members"]
    assert good["e2"] < 1e-2 and bad["status"] == "bad_input"
    assert "did you mean" in cli("sweep", TREFOIL, "--vary", "model.muu=1,2", "-o", tmp_path / "none", expect=2)


@pytest.mark.slow
def test_probes_lists_the_best_first():
    lines = cli("probes", TREFOIL, *sets(RADIAL | {"model.mu": 0}), "--at", "1.31,0", "--at", "1.5,0").splitlines()
    assert [line.split()[0] for line in lines[2:]] == ["1.5", "1.31"]


@pytest.mark.slow
@pytest.mark.parametrize("words", [(), ("recover",), ("sweep",)])
def test_help_is_shown(words):
    assert "Usage" in cli(*words, "--help")


@pytest.mark.slow
def test_version_and_doctor():
    assert cli("--version") == f"dcis-fem {dcis_fem.__version__}\n"
    assert cli("doctor").count("ok  ") == 9
    assert re.search(
        "FAULT  C compiler.*\n.*apt-get install gcc", cli("doctor", env={"CC": "no-such-compiler"}, expect=1)
    )


@pytest.mark.slow
def test_results_display_in_a_notebook(round_trace):
    case = dcis_fem.load_example("trefoil", RADIAL)
    assert "tumour_area" in dcis_fem.simulate(case)._repr_html_()
    assert "95 %" in dcis_fem.recover(case, round_trace, "least-squares")._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "low", "high"),
    [
        ("forward_run.py", 0, 1e-4),
        ("radial_examples.py radial-cubic", 0, 2e-3),
        ("examples_2d.py 2d-saturating", 0, 5e-4),
        ("convergence.py 2", 2.6, 3.6),
        ("drift.py", 2.85, 3.3),
        ("own_iteration.py", 0, 1e-3),
        ("oxygen_duct.py", 0, 2e-4),
    ],
)
def test_each_demo_ends_with_a_good_figure(script, low, high, tmp_path):
    name, *words = script.split()
    command = [sys.executable, ROOT / "demos" / name, *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert low < float(done.stdout.split()[-1]) <= high


@pytest.mark.slow
@pytest.mark.parametrize(("name", "made"), [("chamber", "named-laws.csv"), ("duct", "growth.gif")])
def test_the_demo_runs_any_example_as_it_is_meant(name, made, tmp_path):
    cli("demo", name, "-o", tmp_path / "out")
    assert summary(tmp_path / "out")["case"] == name and (tmp_path / "out" / made).exists()
    assert "choose from" in cli("demo", name + "s", "-o", tmp_path / "none", expect=2)
