"""Results as data frames, plots and enums."""

import json

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import RADIAL, trefoil

import dcis_fem

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def run():
    return dcis_fem.simulate(trefoil(RADIAL, mu=6))


@pytest.fixture(scope="module")
def fit(round_trace):
    doubt = {"parameters.D": {"value": 1, "sd": 0.01}, "parameters.g": {"value": 1, "sd": 0.002}, "probe.gain": "g"}
    case = trefoil(RADIAL, doubt, {"recovery.laws": ["linear"]}, diffusivity="D")
    return dcis_fem.recover(case, round_trace.with_noise(0.01))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["run", "fit"])
def test_each_file_that_is_saved_has_its_frame_or_its_plot(kind, request, tmp_path):
    result = request.getfixturevalue(kind)
    dcis_fem.save(result, tmp_path)
    tables, pictures = sorted(tmp_path.glob("*.csv")), sorted(tmp_path.glob("*.png"))
    assert len(tables) >= 4 and len(pictures) >= 4
    for path in tables:
        pd.testing.assert_frame_equal(result.to_frame(path.stem), pd.read_csv(path), check_dtype=False)
        assert dcis_fem.read_result(tmp_path).to_frame(path.stem).shape == result.to_frame(path.stem).shape
    for path in pictures:
        axes = np.ravel(result.plot(path.stem))[0]
        assert axes.has_data() and axes.figure is pyplot.gcf()


def test_a_plot_goes_into_the_users_own_axes(run, fit):
    figure, (first, second, third) = pyplot.subplots(1, 3)
    assert fit.plot(ax=first) is first and run.plot(ax=second) is second and run.trace.plot(ax=third) is third
    (recovered,) = (line for line in first.lines if line.get_label() == "recovered")
    assert recovered.get_ydata() == pytest.approx(fit.law(recovered.get_xdata()))
    assert second.lines[0].get_ydata() == pytest.approx(run.trace.values)
    assert third.lines[0].get_xdata() == pytest.approx(run.trace.to_frame()["t"])
    assert pyplot.get_fignums() == [figure.number]
    with pytest.raises(dcis_fem.InputError, match="2 panel"):
        fit.plot("fit", ax=first)
    fit.plot("fit", ax=[first, second])
    run.plot("interface", ax=third)
    figure.canvas.draw()


def test_a_wrong_name_is_answered_with_the_right_ones(run, fit):
    with pytest.raises(dcis_fem.InputError, match="no table 'law'; choose from trace, interface"):
        run.to_frame("law")
    with pytest.raises(dcis_fem.InputError, match="no picture 'section'; choose from law, fit"):
        fit.plot("section")


def test_a_frame_is_a_copy(run):
    frame = run.to_frame("measures")
    frame.loc[0, "t"] = 7.0
    assert run.measures["t"][0] == 0


def test_statuses_and_kinds_are_still_their_strings(run, fit):
    found = run.status, run.events[0].kind, fit.status
    assert [type(one) for one in found] == [dcis_fem.RunStatus, dcis_fem.EventKind, dcis_fem.FitStatus]
    assert found == ("lumen_closed", "closure", "completed")
    assert json.dumps(found) == '["lumen_closed", "closure", "completed"]' and f"{run.status}" == "lumen_closed"


def test_a_probe_on_a_wall_that_feeds_gets_a_note_and_a_flat_plot():
    case = trefoil(
        {"output.levels": {"low": 35}},
        nutrient="steady",
        sigma_wall=40,
        sigma_boundary=None,
        end_time=0.01,
        consumption="2*sigma",
    )
    assert any("reads only that" in note for note in case.notes) and not trefoil().notes
    run = dcis_fem.simulate(case)
    assert np.ptp(run.plot().get_ylim()) == pytest.approx(0.4, rel=0.01)
    nutrient, _ = run.plot("fields")
    assert [text.get_text() for text in nutrient.figure.legends[0].get_texts()] == ["low: σ < 35"]


def test_a_law_whose_form_was_assumed_is_not_called_recovered(round_trace, tmp_path):
    keys = {"parameters.V": {"value": 1, "between": [0.1, 10]}, "recovery.law": "case"}
    fit = dcis_fem.recover(trefoil(RADIAL, keys, consumption="V*sigma/(0.3 + sigma)"), round_trace.with_noise(0.01))
    dcis_fem.save(fit, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert fit.converged and "form taken as given" in fit.message and "The data determine f" not in page
    assert page.index("Fit and residuals") < page.index("<h2>Parameters") < page.index("<h2>The law")
