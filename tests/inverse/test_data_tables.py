"""[[data]] tables: reading them, and fits to them."""

import csv
import datetime
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import PchipInterpolator
from support import RADIAL, ROUND, cli, public, summary, trefoil
from support.jobs import disturb

import dcis_fem
from benchmarks import greenspan, spheroids
from benchmarks.noise import coverage
from dcis_fem import InputError
from dcis_fem.examples import FOLDER
from dcis_fem.inverse.observations.replicates import Replicates, design_effect

TEXT = """Harvests of March
line;Day;Radius (mm);ϕ;note
A;3;0,20;0,5;
B;3;0,21;0,6;
A;5;;0,7;lost
A;5;0,25;NA;
A;;0,30;0,8;

A;9;0,31;0,8;
mean;all;see above;;
end;of;the table;;
"""
COLUMNS = {"t": "Day - 3", "radius": "Radius (mm)", "inhibited_radius": "1000*`Radius (mm)`*φ"}


def loaded(tmp_path, text=TEXT, keys=None, **table):
    (tmp_path / "a.csv").write_text(text)
    data = [{"file": tmp_path / "a.csv", "columns": COLUMNS} | table]
    return dcis_fem.load_example("spheroid", {"data": data} | (keys or {}))


def test_every_row_is_read_or_accounted_for(tmp_path):
    (table,) = loaded(tmp_path).data
    assert table.lines.tolist() == [3, 4, 6, 9] and table.coordinates["t"].tolist() == [0, 0, 2, 6]
    assert table.quantities["radius"] == pytest.approx([200, 210, 250, 310])
    assert table.quantities["inhibited_radius"] == pytest.approx([100, 126, np.nan, 248], nan_ok=True)
    notes = " ".join(table.notes)
    for said in ("converted from mm to µm", "of words: line 11", "no measurement: line 5, 8", "no t: line 7"):
        assert said in notes
    assert "no inhibited_radius: line 6" in notes and "summarise others: line 10" in notes


@pytest.mark.parametrize(("unit", "noted"), [("mm", True), ("um", False)])
def test_a_column_in_another_unit_does_not_set_a_parameter_silently(unit, noted, tmp_path):
    columns, keys = {"t": "t", "radius": "R", "seed": f"seed_{unit}"}, {"parameters.seed": 1}
    (table,) = loaded(tmp_path, f"t,R,seed_{unit}\n0,200,0.2\n1,210,0.2\n", keys, columns=columns).data
    assert table.settings["seed"].tolist() == [0.2, 0.2]
    assert any("in mm, and the case in µm" in note for note in table.notes) == noted


@pytest.mark.parametrize(
    ("where", "lines"), [({"line": "B"}, [4]), ({"Day": [3, 9], "line": "a"}, [3, 9]), ({"Day": {"from": 4}}, [6, 9])]
)
def test_where_chooses_rows(where, lines, tmp_path):
    assert loaded(tmp_path, where=where).data[0].lines.tolist() == lines


def test_a_workbook_and_a_frame_read_as_the_file_does(tmp_path):
    frame = pd.read_csv(FOLDER / "spheroid.csv", comment="#").convert_dtypes()
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    packaged = dcis_fem.load_example("spheroid").data[0]
    for source in (tmp_path / "a.xlsx", frame):
        assert (
            dcis_fem.load_example("spheroid", {"data.file": source}).data[0].values.tolist() == packaged.values.tolist()
        )


def test_the_packaged_table_is_the_one_that_its_script_makes():
    exact = np.concatenate(list(greenspan.harvested(0).values())[1:])
    assert dcis_fem.load_example("spheroid").data[0].values == pytest.approx(exact, abs=0.051)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"columns": COLUMNS | {"t": "Dya"}}, "a.csv: columns.t: there is no column 'Dya'"),
        ({"columns": COLUMNS | {"radius": "Radius (cm)"}}, "did you mean 'Radius (mm)'"),
        ({"columns": COLUMNS | {"t": "Day - 4"}}, "line 3: t = -1 is before the start"),
        ({"columns": COLUMNS | {"t": "10*Day"}}, "line 3: t = 30 is past model.end_time"),
        ({"columns": COLUMNS | {"t": "1/(Day - 3)"}}, "line 3: columns.t = '1/(Day - 3)' is not finite"),
        ({"columns": COLUMNS | {"t": "line"}}, "line 3: 'A' in column 1: 'line' is not a number"),
        ({"columns": COLUMNS | {"raduis": "Day"}}, "columns.raduis: this case has no such thing; did you mean radius"),
        ({"columns": COLUMNS | {"dead_radius": "Day"}}, "declare the level dead"),
        ({"columns": COLUMNS | {"depth": "Day"}}, "columns.depth: only sigma"),
        ({"columns": COLUMNS | {"sigma": "ϕ"}}, "say where sigma was measured"),
        ({"columns": COLUMNS | {"sigma": "ϕ", "r": 1, "depth": 1}}, "say where sigma was measured"),
        ({"columns": COLUMNS | {"R0": "Day"}}, "line 3: R0 = 3 is outside its bounds"),
        ({"columns": {"t": "Day"}}, "nothing is measured"),
        ({"columns": {"radius": "Day"}}, "columns.t: missing"),
        ({"where": {"line": "C"}}, "no row has 'C' in column 1: 'line'; choose from 'A', 'B'"),
        ({"where": {"plate": 1}}, "there is no column 'plate'"),
        ({"noise": 0}, "data.1.noise: give one number above zero"),
        ({"noise": {"sigma": 1}}, "noise.sigma: this table does not measure it"),
        ({"colums": {}}, "data.1.colums: unknown key; did you mean columns"),
        ({"file": "absent.csv"}, "absent.csv does not exist"),
    ],
)
def test_a_bad_table_is_refused_with_its_file_row_or_key(table, said, tmp_path):
    with pytest.raises(InputError) as refusal:
        loaded(tmp_path, **table)
    assert said in str(refusal.value)


def test_a_row_that_a_separator_has_shifted_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 4 has more cells"):
        loaded(tmp_path, TEXT.replace("B;3;0,21;0,6;", "B;1;3;0,21;0,6;late"))


def at_rest(keys=None):
    return dcis_fem.load_example("spheroid", spheroids.AT_REST | {"data": None} | (keys or {}))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"depth": [10, 20, 30, 40, 230]}, "line 5: the depth 230 is past the centre"),
        ({"depth": [10, -20, 30, 40, 50]}, "line 2: depth = -20 is outside the tumour"),
        ({"R": [200, 200, -5, 200, 200]}, "line 3: geometry.surface: the radius is -5"),
        ({"R": 100 + np.arange(2001.0), "depth": np.ones(2001), "sigma": np.ones(2001)}, "limit of 2,000"),
        ({"depth": np.ones(200_001), "sigma": np.ones(200_001)}, "limit of 200,000"),
        ({"depth": [10, 20], "sigma": [3, 2]}, "2 measurement(s) cannot show"),
        ({"depth": [10, 20]}, "this is not a table"),
    ],
)
def test_bad_rows_are_refused_before_any_solve(change, said):
    with pytest.raises(InputError) as refusal:
        dcis_fem.recover(at_rest(), data={"depth": [10, 20, 30, 40, 50], "sigma": [5, 4, 3, 2, 1]} | change)
    assert said in str(refusal.value)


def test_what_takes_no_data_says_so():
    with pytest.raises(InputError, match="use least-squares"):
        dcis_fem.recover(dcis_fem.load_example("spheroid", {"recovery.law": "free"}), method="anderson")
    with pytest.raises(InputError, match=r"data\.1\.file: missing"):
        dcis_fem.recover(dcis_fem.load_example("spheroid", {"data.file": None}))
    with pytest.raises(InputError, match="needs a round"):
        dcis_fem.recover(trefoil(), data={"t": [0.5] * 5, "depth": [0.1] * 5, "sigma": [1] * 5})


@pytest.mark.slow
def test_a_free_law_from_depth_profiles():
    green, errors, covered, solves = np.transpose([spheroids.profiles_trial(seed) for seed in range(5)])
    assert green.all() and np.median(errors) < 0.02 and covered.mean() > 0.9 and solves.max() < 100


@pytest.mark.slow
def test_sizes_alone_give_a_wide_band_that_holds():
    _, _, covered, _ = spheroids.sizes_trial("25*sigma^2/(36 + sigma^2)", 0)
    assert covered > 0.8


def test_a_parameter_by_row_reaches_the_law():
    rows = spheroids.depth_profiles(0)
    keys = {"model.consumption": "V*sigma/(8 + sigma)*R/unit", "parameters.unit": 1, "recovery.law": "case"}
    case = at_rest(keys | {"parameters.V": {"value": 10, "between": [1, 100]}})
    fit = dcis_fem.recover(case, data=rows | {"unit": rows["R"]})
    assert fit.converged and fit.parameters["V"].value == pytest.approx(spheroids.UPTAKE, rel=0.01)
    assert fit.data[0].quantities["sigma"].noise == pytest.approx(0.45, rel=0.25)


@pytest.mark.parametrize("noise", [None, 0.45])
def test_a_wrong_law_without_replicates_is_a_misfit(noise):
    keys = {"model.consumption": "V*sigma", "recovery.law": "case", "parameters.V": {"value": 1, "between": [0, 9]}}
    fit = dcis_fem.recover(at_rest(keys | {"recovery.noise": noise}), data=spheroids.depth_profiles(0))
    assert fit.status == "unexplained" and ("stated noise" if noise else "neighbouring rows") in fit.message


@pytest.mark.slow
def test_the_example_from_init_to_its_report(tmp_path):
    cli("init", "--example", "spheroid", "mine.toml", cwd=tmp_path)
    cli("init", "--example", "spheroid", "other.toml", cwd=tmp_path)
    assert disturb(("recover", tmp_path / "mine.toml"), tmp_path / "fit", signal.SIGTERM, stores=3) == 75
    assert "data.1.noise" in cli(
        "recover", "mine.toml", "-o", "fit", "--resume", "--set", "data.noise=3", cwd=tmp_path, expect=2
    )
    cli("recover", "mine.toml", "-o", "fit", "--resume", cwd=tmp_path)
    result = dcis_fem.read_result(tmp_path / "fit")
    for name, value in greenspan.PACKAGED.items():
        found = result.summary["parameters"][name]
        assert found["determined"] and abs(found["value"] - value) < found["upper"] - found["lower"] < 0.3 * value
    (about,), columns = result.summary["data"], result.tables["data-fit"]
    assert (about["rows"], about["solves"]) == (60, 1) and about["quantities"]["radius"]["lack_of_fit_p"] > 0.01
    assert about["residual"] == pytest.approx(np.sqrt(np.mean((columns["given"] - columns["fitted"]) ** 2)))
    assert (tmp_path / "fit/report.html").read_text().count("<img") == 5
    (tmp_path / "spheroid.csv").write_text("day,outer_um\n1,2\n")
    assert "not even --overwrite" in cli(
        "init", "--example", "spheroid", "new.toml", "--overwrite", cwd=tmp_path, expect=2
    )
    assert not (tmp_path / "new.toml").exists()


@pytest.mark.slow
def test_replicates_expose_a_wrong_model_which_still_gives_estimates(tmp_path):
    fit = dcis_fem.recover(dcis_fem.load_example("spheroid", {"parameters.loss": 0.2}))
    assert fit.status == "unexplained" and "replicates scatter" in fit.message and fit.band is None
    dcis_fem.save(fit, tmp_path)
    with (tmp_path / "parameters.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4 and all(row["best_attempt"] == "True" and float(row["value"]) > 0 for row in rows)


def test_the_lack_of_fit_test_keeps_its_level_when_the_scatter_varies():
    random, sets = np.random.default_rng(0), np.repeat(np.arange(10.0), 5)
    draws = random.normal(size=(1000, 50)) * 1.4**sets
    chances = np.array([Replicates(sets[:, None], misses).chance for misses in draws])
    assert 0.02 < np.mean(chances < 0.05) < 0.08
    assert Replicates(sets[:, None], draws[0] / 1.4**sets + 1.5 * np.sin(sets)).chance < 1e-3


def test_errors_that_go_together_within_a_row_widen_the_intervals():
    random, entries = np.random.default_rng(0), (np.repeat([0, 1], 400), np.tile(np.arange(400), 2))
    slopes, none = np.ones((800, 1)), np.zeros(1)
    assert design_effect(entries, random.normal(size=800), slopes, none) == pytest.approx(1)
    assert design_effect(entries, np.tile(random.normal(size=400), 2), slopes, none) == pytest.approx(2, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("with_trace", [False, True])
def test_a_ducts_rim_and_inner_sigma_fit_by_finite_elements(with_trace):
    run = dcis_fem.simulate(trefoil(RADIAL, {"probe.point": None, "probe.points": [[2, 0], [1.6, 0]]}))
    times, random = np.repeat(np.linspace(0.1, 1, 10), 2), np.random.default_rng(0)
    rim = np.interp(times, run.measures["t"], run.measures["rim_mean"]) + random.normal(0, 1e-3, 20)
    rows = {"t": times, "rim_mean": rim, "x": 0 * times, "y": 0 * times - 1.6}
    rows["sigma"] = run.response(times)[:, 1] + random.normal(0, 3e-3, 20)
    keys = {"parameters.V": {"value": 1, "between": [0.1, 10]}, "parameters.m": {"value": 0.7, "between": [0.1, 2]}}
    case = trefoil(ROUND, keys, {"recovery.law": "case"}, consumption="V*sigma/(0.3 + sigma)", mu="m")
    fit = dcis_fem.recover(case, run.trace.with_noise(0.01) if with_trace else None, data=pd.DataFrame(rows))
    assert fit.converged and len(fit.traces) == with_trace
    assert [one.value for one in fit.parameters.values()] == pytest.approx([2, 1], rel=0.02)


def test_chambers_with_their_own_starts_share_a_law():
    times, starts = np.tile(np.linspace(0, 2, 15), 2), np.repeat([3.0, 8.0], 15)
    sigma = starts * np.exp(-0.7 * times) + np.random.default_rng(0).normal(0, 0.02, 30)
    keys = {
        "parameters.start": 1,
        "model.sigma_initial": "start",
        "model.consumption": "0.7*sigma",
        "recovery.laws": [],
    }
    fit = dcis_fem.recover(dcis_fem.load_example("chamber", keys), data={"t": times, "start": starts, "sigma": sigma})
    assert fit.converged and fit.error < 0.02 and coverage(fit) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.ranks)])
def test_a_sweep_recovers_from_each_choice_of_rows(ranks, tmp_path):
    pd.DataFrame(spheroids.depth_profiles(0)).to_csv(tmp_path / "depths.csv")
    (tmp_path / "case.toml").write_text(
        'parameters = { R = 200, bath = 1 }\ngeometry = { surface = "R", dimension = 3 }\n'
        'data = [{ file = "depths.csv" }]\n'
        'model = { nutrient = "steady", end_time = 0, diffusivity = 2000, sigma_boundary = "bath" }\n'
    )
    cli("sweep", "case.toml", "--recover", "--vary", "data.where.R=180,260", "-o", "out", cwd=tmp_path, ranks=ranks)
    assert [summary(tmp_path / f"out/member-00{k}")["data"][0]["rows"] for k in (0, 1)] == [19, 27]
    assert "--start is for" in cli("recover", "case.toml", "--start", 1, "-o", "other", cwd=tmp_path, expect=2)
    shutil.copy(tmp_path / "depths.csv", tmp_path / "out/data-fit.csv")
    cli(
        "recover",
        "case.toml",
        "--set",
        "data.file=out/data-fit.csv",
        "-o",
        "out",
        "--overwrite",
        cwd=tmp_path,
        expect=2,
    )


@pytest.mark.slow
def test_brownings_spheroids():
    public("tumours/browning2021_AllConfocalData.csv")
    fit = dcis_fem.recover(spheroids.browning())
    trial = {"R0": 147.3, "Q": 0.817, "Rc": 206.9, "loss": 1.357, "s": 0.416}  # from the closed form
    assert {name: one.value for name, one in fit.parameters.items()} == pytest.approx(trial, rel=0.03)
    assert spheroids.residual(fit) < 28 and fit.status == "unexplained"


@pytest.mark.slow
def test_murphys_spheroids():
    public("tumours/murphy2023_oxygen_spheroids.csv")
    fit = dcis_fem.recover(spheroids.murphy("michaelis-menten", {"recovery.draw_solves": 1}))
    assert len(fit.data[0].table.lines) == 85 and spheroids.residual(fit) < 30


@pytest.mark.slow
@pytest.mark.parametrize(("beyond", "status"), [(1.01, "completed"), (1.1, "unexplained")])
def test_sizes_may_last_until_just_after_the_lumen_closes(beyond, status):
    keys = {"model.mu": 9, "model.sigma_star": 0}
    run = dcis_fem.simulate(trefoil(ROUND, keys))
    times = np.append(np.linspace(0.1, 0.6, 11), beyond * run.end_time)
    areas = PchipInterpolator(run.measures["t"], run.measures["lumen_area"])(np.minimum(times, run.measures["t"][-1]))
    unknown = {"model.mu": "growth", "parameters.growth": {"value": 8, "between": [1, 20]}, "recovery.law": "case"}
    case = trefoil(RADIAL, keys, unknown, {"recovery.noise": 0.01})
    fit = dcis_fem.recover(case, data={"t": times, "lumen_area": areas})
    assert fit.status == status and fit.parameters["growth"].value == pytest.approx(9, rel=0.01)


BLOCKS = """Date,Treatment,Ø 1,Ø 2,core
03/03/2025,DMSO,300,310,
07/03/2025,,400,n.d.,50
14/03/2025,,500,510,
03/03/2025,drug,300,290,
07/03/2025,,350,360,
14/03/2025,,400,410,
"""
HALVED = {"t": "Date", "radius": ["`Ø 1`/2", "`Ø 2`/2"], "necrotic_radius": "core"}


@pytest.mark.parametrize("day", [datetime.date(2025, 3, 7), "2025-03-07"])
def test_rows_are_chosen_by_a_range_of_dates(day, tmp_path):
    (early,), (late,) = (
        loaded(tmp_path, BLOCKS, columns=HALVED, where={"Date": {end: day}}).data for end in ("to", "from")
    )
    assert set(early.lines) == {2, 3, 5, 6} and set(late.lines) == {3, 4, 6, 7}
    with pytest.raises(dcis_fem.InputError, match="from = 2025-03-03"):
        loaded(tmp_path, BLOCKS, columns=HALVED, where={"Date": {"to": 14}})


def test_a_treatment_that_heads_its_block_labels_it_and_cannot_choose_it_silently(tmp_path):
    (table,) = loaded(tmp_path, BLOCKS, columns=HALVED, label="Treatment").data
    assert table.label_of(table.lines < 5) == "DMSO" and table.label_of(table.lines > 0) is None
    assert "5 row(s) have no necrotic_radius: line 2, 4, 5, 6, 7." in " ".join(table.notes)
    with pytest.raises(dcis_fem.InputError, match=r"blank on line 3.*fill it down"):
        loaded(tmp_path, BLOCKS, columns=HALVED, where={"Treatment": "DMSO"})


def test_diameters_and_bad_cells_are_pointed_out(tmp_path):
    assert "If it is a diameter" in " ".join(
        loaded(tmp_path, BLOCKS, columns={"t": "Date", "radius": "Ø 1"}).data[0].notes
    )
    with pytest.raises(dcis_fem.InputError, match="halve it"):
        loaded(tmp_path, BLOCKS, columns={"t": "Date", "diameter": "Ø 1"})
    with pytest.raises(dcis_fem.InputError, match=r"line 4: '500\*'.*line 6: 'lost'"):
        loaded(tmp_path, BLOCKS.replace("500", "500*").replace("360", "lost"), columns=HALVED)


def test_a_line_break_within_a_quoted_cell_loses_no_row(tmp_path):
    (table,) = loaded(tmp_path, BLOCKS.replace("DMSO", '"DMSO\n0.1 %, ""fresh"""'), columns=HALVED).data
    assert table.lines[0] == 2 and table.lines[-1] == 8 and table.quantities["radius"][:2].tolist() == [150, 155]
