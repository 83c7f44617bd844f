"""The schema for editors accepts what the loader does, and refuses its wrong keys, types and ranges."""

import json
import tomllib

import jsonschema
import pytest
from support import ROOT, TREFOIL, cli

import dcis_fem

CASES = sorted(path for folder in ("dcis_fem/examples", "meshes") for path in (ROOT / folder).glob("*.toml"))
PARAMETERS = {"K": 0.3, "D": {"value": 1, "sd": 0.1}, "a": {"value": "2*K", "between": [0, float("inf")]}}


@pytest.fixture(scope="module")
def editor():
    schema = json.loads(cli("schema"))
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_every_example_is_valid(path, editor):
    editor.validate(tomllib.loads(path.read_text()))


@pytest.mark.parametrize(
    ("key", "value", "valid"),
    [
        ("model.diffusivity", "D", True),
        ("model.sigma_wall", {"value": 1, "transfer": "2*K"}, True),
        ("probe.point", ["2*D", 0], True),
        ("probe.gain", ["a"], True),
        ("output.levels", {"low": "K/2", "high": 0.5}, True),
        ("numerics.refinement", "D", True),
        ("geometry.wall", 2, True),
        ("model.gama", 1, False),
        ("model.gamma", -1, False),
        ("model.mu", "1", False),
        ("model.mu", True, False),
        ("model.sigma_wall", {"fluxx": 1}, False),
        ("probe.point", [1], False),
        ("numerics.degree", "D", False),
        ("numerics.degree", 7, False),
        ("recovery.method", "newton", False),
        ("parameters.D", {"sd": 0.1}, False),
        ("parameters.D", {"value": 1, "between": [0]}, False),
    ],
)
def test_the_editor_and_the_loader_agree(key, value, valid, editor):
    table, name = key.split(".")
    keys = tomllib.loads(TREFOIL.read_text()) | {"parameters": dict(PARAMETERS)}
    keys.setdefault(table, {})[name] = value
    assert editor.is_valid(keys) == valid
    overrides = {f"parameters.{name}": entry for name, entry in PARAMETERS.items()} | {key: value}
    if valid:
        assert dcis_fem.load_case(TREFOIL, overrides).problem.walled
    else:
        with pytest.raises(dcis_fem.InputError, match=name):
            dcis_fem.load_case(TREFOIL, overrides)
