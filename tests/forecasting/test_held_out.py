"""Measurements that a forecast is held against go to the right experiment, on the right clock."""

import numpy as np
import pytest
from support import cli, summary, write_trace
from support.forecasts import dosed_case, dosed_rows

import dcis_fem
from dcis_fem import InputError

QUICK = {"quantities": ["radius"], "draws": 20}


def test_held_out_rows_are_read_as_the_fitted_ones_were():
    rows = dosed_rows((0, 10, 40))
    other = dosed_rows((0, 10, 40), seed=1).assign(line="B", size=900.0)
    both = {name: [*rows[name], *other[name]] for name in rows}
    fit = dcis_fem.recover(dosed_case({"data.where": {"line": "A", "nM": [0, 40]}}), data=both)
    forecast = dcis_fem.predict(fit, against=both, quantities=["radius"])
    score, against = forecast.scores["radius"], forecast.to_frame("against")
    assert list(forecast.arms) == ["+10 nM"] and forecast.until == 8
    assert score.count == 20 and score.held >= 18 and score.error == pytest.approx(3, rel=0.4)
    assert sorted(against["given"]) == pytest.approx(sorted(rows.query("nM == 10")["size"]))
    assert dcis_fem.predict(fit, against=both, overrides={"data.where.line": "B"}, draws=20).scores["radius"].held == 0
    with pytest.raises(InputError, match="all of its rows were fitted"):
        dcis_fem.predict(fit, against=rows.query("nM == 0"))


@pytest.mark.slow
@pytest.mark.parametrize("joint", [False, True], ids=["two tables", "two cases"])
def test_rows_go_to_the_experiment_that_they_are_of(joint):
    control, treated = (dosed_rows((dose,), days=range(0, 13, 2)) for dose in (0, 20))
    columns = {"t": "day", "radius": "size"}
    if joint:
        keys = [
            {"parameters.dose": dose, "data": [{"file": rows.query("day <= 8"), "columns": columns}]}
            for dose, rows in ((0, control), (20, treated))
        ]
    else:
        keys = [
            {
                "data": [
                    {"file": rows.query("day <= 8"), "columns": columns | {"dose": dose}}
                    for dose, rows in (("0.0", control), ("20.0", treated))
                ]
            }
        ]
    fit = dcis_fem.recover([dosed_case(own) for own in keys])
    score = dcis_fem.predict(fit, against=treated, **QUICK).scores["radius"]
    assert score.count == 8 and score.error < 6
    with pytest.raises(InputError, match=r"table 1 .* or 2 .* --like"):
        dcis_fem.predict(fit, against=treated.query("day > 8"))
    assert dcis_fem.predict(fit, against=treated.query("day > 8"), like=2, **QUICK).scores["radius"] == score


def test_a_table_by_its_own_names_must_have_the_dose_and_rival_arms_are_scored_apart(dosed_fit):
    rows = dosed_rows((10,), days=[12]).rename(columns={"day": "t", "size": "radius"})
    with pytest.raises(InputError, match="day"):
        dcis_fem.predict(dosed_fit, against=rows)
    rivals = {"parameters.s": [0.3, 0.15]}
    scores = dcis_fem.predict(dosed_fit, against=rows.rename(columns={"nM": "dose"}), vary=rivals, **QUICK).scores
    assert [(name, one.count, one.error < 6) for name, one in scores.items()] == [
        ("radius in s = 0.3", 4, True),
        ("radius in s = 0.15", 4, False),
    ]


def decay(first, seed, end=4.0):
    times = np.arange(0, end, 0.05)
    return dcis_fem.Trace(times, np.random.default_rng(seed).normal(first * np.exp(-times), 0.01))


def early(trace, start=0.0):
    kept = (trace.times >= start) & (trace.times <= 2)
    return dcis_fem.Trace(trace.times[kept], trace.values[kept])


CHAMBER = {"recovery.laws": [], "recovery.law": "case", "model.consumption": "k*sigma"}
CHAMBER |= {"parameters.k": {"value": 2, "between": [0.1, 9]}}


@pytest.mark.slow
def test_each_run_of_a_chamber_is_an_arm_whose_first_level_is_drawn_too():
    runs = decay(1.0, 0), decay(0.6, 1)
    fit = dcis_fem.recover(dcis_fem.load_example("chamber", CHAMBER), [early(one) for one in runs])
    forecast = dcis_fem.predict(fit, times=[0.0], until=1)
    # The exact doubt about a in a·exp(−kt), where the other run helps with k.
    times = early(runs[0]).times
    shape, zeros = np.exp(-times), 0 * times
    slopes = np.block([[shape, zeros], [zeros, shape], [times * shape, 0.6 * times * shape]])
    deviations = 0.01 * np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))
    for label, first, deviation in zip(("trace 1", "trace 2"), (1.0, 0.6), deviations, strict=False):
        curve = forecast.curve("sigma", label)
        assert curve.value[0] == pytest.approx(first, abs=3 * deviation)
        assert curve.upper[0] - curve.lower[0] == pytest.approx(3.92 * deviation, rel=0.2)
    second = dcis_fem.predict(fit, against=runs[1], draws=20)
    assert (
        list(second.arms) == ["trace 2"] and second.scores["sigma"].count == 39 and second.scores["sigma"].error < 0.013
    )
    with pytest.raises(InputError, match="--like"):
        dcis_fem.predict(fit, against=decay(0.8, 2))
    with pytest.raises(InputError, match="another run of the chamber"):
        dcis_fem.predict(fit, against=decay(0.8, 2), like=1)


@pytest.mark.slow
def test_a_window_of_a_trace_keeps_its_clock(tmp_path):
    trace = decay(1.0, 0)
    dcis_fem.save(dcis_fem.recover(dcis_fem.load_example("chamber", CHAMBER), early(trace, 0.5)), tmp_path / "fit")
    words = "--against", write_trace(tmp_path / "all.csv", trace), "--column", "sigma", "--no-pictures", "--draws", 20
    cli("predict", tmp_path / "fit", "-o", tmp_path / "out", *words)
    score = summary(tmp_path / "out")["scores"]["sigma"]
    assert score["count"] == 39 and score["error"] < 0.013
