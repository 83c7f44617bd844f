"""What the tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dcis_fem
from dcis_fem.examples import FOLDER

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
TREFOIL, TREFOIL_TRACE = FOLDER / "trefoil.toml", FOLDER / "trefoil_trace.csv"
FAULTS = ROOT / "tests" / "faults"
ROUND = {"geometry.lumen": "1.3"}
RADIAL = ROUND | {"numerics.solver": "radial"}


def trefoil(*tables, **model):
    """The trefoil case, with dotted keys from the tables and [model] keys from the keywords."""
    keys = {key: value for table in tables for key, value in table.items()}
    return dcis_fem.load_example("trefoil", keys | {f"model.{key}": value for key, value in model.items()})


def sets(keys):
    return [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]


def command(*words, ranks=1):
    return [str(word) for word in (*([BIN / "mpiexec", "-n", ranks] if ranks > 1 else []), BIN / "dcis-fem", *words)]


def cli(*words, ranks=1, expect=0, env=None, **options):
    """Run the command as a user would, and give all that it printed."""
    environment = os.environ | (env or {})
    done = subprocess.run(
        command(*words, ranks=ranks), capture_output=True, text=True, timeout=400, env=environment, **options
    )
    said = done.stdout + done.stderr
    assert done.returncode == expect, said
    assert "Traceback" not in said, said
    return said


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def write_trace(path, trace):
    np.savetxt(path, np.column_stack([trace.times, trace.values]), delimiter=",", header="t,sigma", comments="")
    return path


def public(name):
    """A file of other people's data, which is not part of the project."""
    path = ROOT.parent / "shared" / "public-data" / name
    if not path.exists():
        pytest.skip("../shared/public-data is absent")
    return path


def open_case(*tables):
    """A unit disc with σ = 1 that grows at the rate 1 until t = 1, with dotted keys from the tables."""
    return dcis_fem.load_case(ROOT / "tests/reference/uniform.toml", {key: one[key] for one in tables for key in one})
