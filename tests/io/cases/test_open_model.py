"""The keys of species, states, schedules, interventions and shares; and what results hold of them."""

import json
import re

import jsonschema
import meshio
import numpy as np
import pytest
from support import ROOT, cli, open_case, summary, table

import dcis_fem
from dcis_fem.examples import tables_of_example
from dcis_fem.io.cases.json_schema import case_schema
from dcis_fem.model.case_values import with_values

DRUG = {"diffusivity": 1, "initial": 0, "boundary": 1}
LIVE = {"states.live.initial": 1}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (LIVE | {"model.growth": "liv*sigma"}, "model.growth: unknown name 'liv'; did you mean live?"),
        ({"model.consumption": "sigma*drug"}, "model.consumption: unknown name 'drug'"),
        ({"species.drug": DRUG | {"consumption": "k*drug"}}, "species.drug.consumption: unknown name 'k'"),
        ({"species.drug": DRUG | {"boundary": "sigma"}}, "species.drug.boundary: unknown name 'sigma'"),
        (LIVE | {"states.live.rate": "-dose"}, "states.live.rate: unknown name 'dose'"),
        ({"states.live.initial": "sigma"}, "states.live.initial: unknown name 'sigma'"),
        ({"schedules": {"a": "b + 1", "b": "2*c", "c": "a"}}, "its definition is circular (a → b → c → a)"),
        ({"schedules.dose": "sigma"}, "schedules.dose: unknown name 'sigma'"),
        ({"schedules.dose": {"file": "a.csv"}}, "schedules.dose: "),
        ({"schedules": {"a0": "t"} | {f"a{k + 1}": f"a{k}*a{k}" for k in range(60)}}, "over 2000 parts"),
        ({"species.drug": {"initial": 0, "boundary": 1}}, "species.drug.diffusivity: missing"),
        ({"species.drug": {"diffusivity": 1, "boundary": 1}}, "species.drug.initial: missing"),
        ({"species.drug": {"diffusivity": 1, "initial": 0}}, "species.drug.boundary: missing"),
        ({"species.drug": DRUG | {"wall": 1}}, "species.drug.wall: a solid tumour has no wall"),
        ({"species.drug": DRUG | {"difusivity": 1}}, "species.drug.difusivity: unknown key; did you mean diffusivity?"),
        ({"species.drug": DRUG | {"initial": "1/(r - r)"}}, "species.drug.initial: this is not finite"),
        ({"species": {f"u{k}": DRUG for k in range(21)}}, "species: there are 21, past the limit of 20"),
        ({"species": DRUG}, "species.diffusivity: this must be a table"),
        ({"species.pressure": DRUG}, "species.pressure: the results have a column"),
        ({"states.core_radius.initial": 1}, "states.core_radius: the results have a column"),
        ({"states.exp.initial": 1}, "states.exp: this name would hide a function"),
        (LIVE | {"parameters.live": 1}, "states.live: parameters.live has this name too"),
        (LIVE | {"species.live": DRUG}, "states.live: species.live has this name too"),
        (LIVE | {"states.live.rate": "log(live - 1)"}, "states.live.rate: this is not finite"),
        ({"output.shares.dead": "1 - live"}, "output.shares.dead: unknown name 'live'"),
        ({"output.shares.dead": 0, "output.levels.dead": 0}, "output.levels has this name too"),
        (LIVE | {"interventions": [{"times": 1, "set": {"dead": 1}}]}, "interventions.1.set.dead: only a state"),
        (LIVE | {"interventions": [{"times": [-1], "set": {"live": 1}}]}, "interventions.1.times: -1 is not allowed"),
        (LIVE | {"interventions": [{"times": [1]}]}, "interventions.1.set: missing"),
        ({"model.sigma_boundary.lumens.1": 0}, "lumens.1: the tumour starts with 0 lumen(s)"),
        ({"model.sigma_boundary.holes": {"flux": 0, "value": 1}}, "holes: give exactly one of"),
    ],
)
def test_a_fault_is_named(keys, said):
    with pytest.raises(dcis_fem.InputError, match=re.escape(said)):
        open_case(keys)


@pytest.mark.parametrize("example", ["chamber", "2d-cubic"])
def test_a_chamber_and_a_manufactured_case_say_which_key_they_cannot_take(example):
    with pytest.raises(dcis_fem.InputError, match=r"states\.live: a (chamber|manufactured solution) is"):
        dcis_fem.load_example(example, LIVE)


def test_names_that_a_release_allowed_for_parameters_still_mean_those():
    case = open_case({"parameters": {"pressure": 2, "mean_sigma": 0.5}, "model.growth": "pressure*mean_sigma"})
    assert dcis_fem.simulate(case).measures["radius"][-1] == pytest.approx(np.exp(0.5), rel=1e-6)


def test_parameters_stand_in_every_new_key():
    drug = {"diffusivity": "k", "consumption": "k*drug", "initial": "k", "boundary": {"value": 0, "holes": "k*dose"}}
    keys = {"parameters.k": 0.5, "species.drug": drug, "schedules.dose": "k*t", "output.shares.half": "k"}
    keys |= {"states.a": {"initial": "k", "rate": "k"}, "interventions": [{"times": ["k"], "set": {"a": "k*a"}}]}
    case = open_case(keys)
    assert case.tables["interventions"] == keys["interventions"] and case.tables["schedules"] == {"dose": "k*t"}
    measures = dcis_fem.simulate(with_values(case, {"k": 0.25})).measures
    assert measures["mean_a"][-1] == pytest.approx(0.25 * (0.25 + 0.25**2) + 0.25 * 0.75)
    assert measures["half_fraction"][0] == pytest.approx(0.25) == measures["mean_drug"][0]


def test_twenty_species_run():
    chain = {f"u{k}": DRUG | {"initial": 1, "consumption": f"u{k} - u{(k + 1) % 20}"} for k in range(20)}
    assert dcis_fem.simulate(
        open_case({"species": chain, "model.end_time": 0.01, "output.frames": 2, "numerics.radial_points": 16})
    ).measures["mean_u19"] == pytest.approx(1)


def test_the_schema_knows_the_new_keys():
    schema = json.loads(json.dumps(case_schema()))
    for name in ("drug", "radiation", "glucose"):
        jsonschema.validate(tables_of_example(name), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tables_of_example("drug") | {"states": {"live": {"rate": "0"}}}, schema)


@pytest.mark.slow
def test_the_command_writes_every_field_and_checks_it(tmp_path):
    words = "--set", "output.shares.dead=1 - live", "--set", "output.frames=2", "--check"
    said = cli("simulate", ROOT / "tests/reference/two_fuels.toml", "-o", tmp_path, *words)
    assert table(tmp_path / "trace.csv").dtype.names == ("t", "sigma", "glucose", "live")
    names = table(tmp_path / "measures.csv").dtype.names
    assert names[-6:] == ("lumens", "dead_fraction", "dead_radius", "mean_sigma", "mean_glucose", "mean_live")
    fields = meshio.read(tmp_path / "fields/0001.vtu").point_data
    assert fields["dead"] == pytest.approx(1 - fields["live"]) and fields["glucose"].min() > 0
    assert "in the fields" in said and 1e-6 < summary(tmp_path)["estimated_error"]["fields"] < 3e-4
    assert dcis_fem.read_trace(tmp_path / "trace.csv").values == pytest.approx(table(tmp_path / "trace.csv")["sigma"])


@pytest.mark.slow
def test_a_sweep_varies_a_dose(tmp_path):
    words = (
        "--set",
        "states.live.initial=1",
        "--set",
        "interventions.set.live=live*left",
        "--set",
        "parameters.left=0.5",
    )
    varied = "--vary", "interventions.1.times=0.5,2", "--vary", "states.live.rate=0,-live"
    cli(
        "sweep",
        ROOT / "tests/reference/uniform.toml",
        "-o",
        tmp_path,
        *words,
        "--set",
        "interventions.times=0",
        *varied,
    )
    found = np.genfromtxt(tmp_path / "sweep.csv", delimiter=",", names=True, usecols=["mean_live"])["mean_live"]
    assert found == pytest.approx([0.5, 0.5 / np.e, 1, 1 / np.e], rel=1e-4)
