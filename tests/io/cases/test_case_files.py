import subprocess
import sys

import pytest
from support import TREFOIL, cli, trefoil

import dcis_fem
from dcis_fem.examples import FOLDER


@pytest.mark.parametrize(
    ("key", "value", "fix"),
    [
        ("model.gama", 1, "did you mean model.gamma|did you mean gamma"),
        ("numerics.mu", 1, "did you mean model.mu"),
        ("model.mu", float("nan"), "finite"),
        ("model.mu", "1", "number"),
        ("model.mu", True, "number"),
        ("model.mu", None, "add it"),
        ("model.gamma", -1, "greater than or equal to 0"),
        ("model.end_time", 0, "steady"),
        ("model.consumption", "__import__('os').system('true')", "use numbers"),
        ("model.consumption", "9**9**9**9", "finite"),
        ("model.consumption", "log(sigma)", "not finite at sigma = 0"),
        ("model.consumption", "sigm", "did you mean sigma"),
        ("model.sigma_initial", "t", "may use x, y"),
        ("model.sigma_boundary", "1/t", "divides by zero"),
        ("model.sigma_wall", {"flux": 1, "value": 2}, "exactly one"),
        ("geometry.lumen", "1.9 + 0.0999*cos(theta)", "all but touches"),
        ("geometry.lumen", "3", "swap"),
        ("geometry.lumen", "cos(theta)", "above zero"),
        ("geometry.lumen", "1 + theta/10", "does not close"),
        ("probe.point", [0, 0], "in the lumen; put"),
        ("probe.point", [3, 0], r"outside the wall.*\[2, 0\]"),
        ("probe.point", [1], "two finite numbers"),
        ("numerics.time_steps", 10**9, "less than or equal to 1000000"),
        ("recovery.method", "newton", "homotopy"),
        ("recovery.laws", ["monod"], "michaelis-menten"),
    ],
)
def test_a_bad_value_is_named_with_its_fix(key, value, fix):
    with pytest.raises(dcis_fem.InputError, match=f"{key}: .*({fix})"):
        trefoil({key: value})


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting", ["model.gama=1", "model.mu=nan", "model.consumption=9**9**9**9", "numerics.mesh_size=1e-6", "mu"]
)
def test_the_command_exits_2_and_leaves_nothing(setting, tmp_path):
    assert setting.partition("=")[0] in cli("simulate", TREFOIL, "-o", tmp_path / "out", "--set", setting, expect=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_case_saved_on_windows_loads(encoding, tmp_path):
    text = (FOLDER / "oxygen.toml").read_text().replace("\n", "\r\n")
    (tmp_path / "oxygen.toml").write_bytes(text.encode(encoding))
    assert dcis_fem.load_case(tmp_path / "oxygen.toml").tables == dcis_fem.load_example("oxygen").tables


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"a = ", "not valid TOML"),
        (b"\x01\0\0\x02\0\x07" * 9, "not a text|not valid"),
        (b"#" * 2_000_000, "limit"),
        (b"format_version = 2", "upgrade"),
    ],
    ids=["empty", "broken", "binary", "huge", "newer"],
)
def test_a_file_that_is_no_case_is_refused(content, cause, tmp_path):
    (tmp_path / "case.toml").write_bytes(content)
    with pytest.raises(dcis_fem.InputError, match=cause):
        dcis_fem.load_case(tmp_path / "case.toml")


@pytest.mark.slow
def test_help_and_case_errors_load_no_heavy_library():
    script = f"""
import sys, dcis_fem, dcis_fem.cli.main
assert "numpy" not in sys.modules
try:
    dcis_fem.load_case({str(TREFOIL)!r}, {{"probe.point": [0, 0]}})
except dcis_fem.InputError:
    print(*{{"scipy", "sympy", "dolfinx", "mpi4py", "matplotlib", "pandas"}} & set(sys.modules), "refused")
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "refused\n"
