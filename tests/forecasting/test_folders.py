"""A fit's folder holds all that `predict` and `compare` need; and their own folders, pictures and resumes."""

import re
import shutil

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from support import RADIAL, ROOT, cli, summary, trefoil
from support.forecasts import dosed_case, dosed_rows

import dcis_fem
from dcis_fem import InputError
from dcis_fem.api.forecasts.request import ForecastRequest
from dcis_fem.api.forecasts.running import prepare, run_forecast
from dcis_fem.api.work import Work
from dcis_fem.errors import Interrupted
from dcis_fem.io.folders.checkpoints import Checkpoints
from dcis_fem.io.folders.fitted_models import fitted_model
from dcis_fem.io.folders.writing import write_fit
from dcis_fem.model.formula import Formula, text_of

matplotlib.use("agg")
STORED = ROOT / "tests/stored/format-1"


@pytest.fixture(scope="module")
def folder(dosed_fit, tmp_path_factory):
    dcis_fem.save(dosed_fit, path := tmp_path_factory.mktemp("fits") / "dosed")
    return path


@pytest.mark.slow
def test_a_folder_forecasts_as_its_fit_does(dosed_fit, folder):
    first, second = (dcis_fem.predict(one, 12, draws=20).to_frame() for one in (dosed_fit, folder))
    assert first.equals(second)


@pytest.mark.slow
def test_a_moved_folder_needs_none_of_the_files_that_its_case_named(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/bath.csv").write_text("t,sigma\n0,0\n0.5,1\n3,1\n")
    keys = {"model.sigma_boundary": {"table": str(tmp_path / "work/bath.csv")}, "states.live.initial": 0.5}
    case = trefoil(RADIAL, keys, consumption="4*live*sigma/(0.3 + sigma)")
    fit = dcis_fem.recover(case, dcis_fem.simulate(case).trace.with_noise(0.01))
    dcis_fem.save(fit, tmp_path / "work/fit")
    shutil.move(tmp_path / "work/fit", tmp_path / "moved")
    shutil.rmtree(tmp_path / "work")
    fitted = dcis_fem.load_case(tmp_path / "moved/fitted.toml")
    assert "0.3 + sigma" not in (tmp_path / "moved/fitted.toml").read_text()
    sigma = np.linspace(0, 1.5, 50)
    assert fitted.consumption(sigma) == pytest.approx(0.5 * fit.law(sigma), abs=1e-9)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.csv").write_text("t,sigma\n0,0\n0.5,1\n3,1\n")
    arms = {"same": {}, "mine": {"model.sigma_boundary": {"table": "new.csv"}}}
    forecast = dcis_fem.predict("moved", 1, arms=arms, quantities=["sigma"], draws=20)
    curve = forecast.curve("sigma", "same")
    assert curve.value == pytest.approx(np.interp(curve.times, fit.fitted[0].times, fit.fitted[0].values), abs=1e-3)
    assert not forecast.differences[0].value.any()
    with pytest.raises(InputError, match="extend it to cover 0 to 5"):
        dcis_fem.predict("moved", 5)
    (tmp_path / "again").mkdir()
    assert "no fitted.toml" in write_fit(fit, tmp_path / "again", pictures=False)["notes"][-1]


@pytest.mark.parametrize("text", ["-x^-2", "a - (b - 1)/-c", "(-2)^2*min(a, step(-b))/(1/c)", "+a*atan2(1e-9, b)"])
def test_a_formulas_tree_is_written_as_it_reads(text):
    tree = Formula.parse(text, None).tree
    assert Formula.parse(text_of(tree), None).tree == tree


@pytest.mark.slow
def test_the_stored_rows_are_the_fitted_ones(tmp_path):
    rows = dosed_rows((0, 10, 40)).assign(sd=np.linspace(2, 4, 60), volume=np.nan)
    rows.loc[::3, "volume"] = 4.2 * rows["size"] ** 3
    keys = {"data.columns.tumour_volume": "volume", "data.noise": {"radius": "sd"}, "recovery.profiles": False}
    fit = dcis_fem.recover(dosed_case(keys | {"data.file": rows}))
    dcis_fem.save(fit, tmp_path)
    (given,), (stored,) = fit.cases[0].data, dcis_fem.load_case(tmp_path / "fitted-inputs/case.toml").data
    assert (stored.values == given.values).all() and (stored.noise["radius"] == given.noise["radius"]).all()
    assert stored.groups[0] == given.groups[0] and stored.quantities.keys() == given.quantities.keys()


@pytest.mark.parametrize("name", ["fit", "spheroid-fit"])
def test_a_fit_of_an_earlier_release_says_how_to_fit_it_again_and_is_still_drawn(name):
    with pytest.raises(InputError, match=r"kept no draws.*`dcis-fem recover \w+\.toml"):
        dcis_fem.predict(STORED / name)
    stored = dcis_fem.read_result(STORED / name)
    assert stored.plot().lines and np.ravel(stored.plot("fit" if name == "fit" else "data-fit"))[0].lines
    pyplot.close("all")


def test_what_is_no_fit_is_refused(tmp_path):
    for path, said in (
        (tmp_path, "no finished fit"),
        (STORED / "stopped-fit", "--resume"),
        (STORED / "lumens", "`simulate`"),
    ):
        with pytest.raises(InputError, match=said):
            dcis_fem.predict(path)
    assert all(
        np.ravel(dcis_fem.read_result(STORED / "lumens").plot(name))[0].lines
        for name in ("trace", "measures", "interface")
    )
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [lambda text: text[:5000].rpartition("\n")[0], lambda text: text.replace("half", "h")]
)
def test_draws_that_were_changed_are_refused(folder, tmp_path, change):
    path = shutil.copytree(folder, tmp_path / "copy") / "draws.csv"
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match="not as it was written"):
        dcis_fem.predict(path.parent)


@pytest.mark.slow
def test_a_stopped_forecast_keeps_its_solves_and_resumes_to_the_same_result(dosed_fit, tmp_path):
    prepared = prepare(fitted_model(dosed_fit), ForecastRequest(10, {"parameters.dose": 5}, draws=20))

    def stored():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.npz")}

    def stop():
        if len(stored()) >= 12:
            raise Interrupted

    with pytest.raises(Interrupted):
        run_forecast(prepared, Work(store=Checkpoints(tmp_path, "job"), check=stop))
    kept, resumed = stored(), run_forecast(prepared, Work(store=Checkpoints(tmp_path, "job")))
    assert kept.items() < stored().items() and resumed.to_frame().equals(run_forecast(prepared, Work()).to_frame())


def legend_is_whole(figure):
    figure.canvas.draw()
    box, panels = (
        figure.legends[0].get_window_extent(),
        [one.get_tightbbox() for one in figure.axes if one.get_visible()],
    )
    inside = box.x0 >= 0 and box.y0 >= 0 and box.x1 <= figure.bbox.x1
    return inside and not any(box.overlaps(panel) for panel in panels) and min(one.height for one in panels) > 100


@pytest.mark.slow
def test_the_command_forecasts_twelve_labelled_arms_whose_legends_are_whole(folder, tmp_path):
    labels = [
        "=1+1",
        "<script>$x$",
        "_hidden",
        "007",
        *(f"WM983b with {dose} nM of a drug whose name is long" for dose in range(8)),
    ]
    words = [
        "predict",
        folder,
        "-o",
        tmp_path,
        "--until",
        10,
        "--vary",
        f"parameters.dose={','.join(map(str, range(12)))}",
    ]
    words += ["--draws", 20, "--quantity", "radius", *(word for label in labels for word in ("--label", label))]
    assert "Stopped" in cli(*words, "--max-walltime", 0.01, expect=75)
    assert "minus =1+1" in cli(*words, "--resume") and "set was" in cli(
        *words, "--resume", "--set", "model.gamma=2", expect=2
    )
    page, stored = (tmp_path / "report.html").read_text(), dcis_fem.read_result(tmp_path)
    assert (
        "<script>" not in page
        and len(re.findall("<img", page)) == 2
        and "'=1+1" in (tmp_path / "forecast.csv").read_text()
    )
    assert list(dict.fromkeys(stored.tables["forecast"]["arm"])) == labels
    for picture in ("forecast", "differences"):
        figure = stored.plot(picture).figure
        assert legend_is_whole(figure) and sum(len(one.get_xdata()) > 10 for one in figure.axes[0].lines) >= 11
        assert any("_hidden" in text.get_text() for text in figure.legends[0].get_texts())
    pyplot.close("all")
    assert "has no trace" in cli(*words, "--against", folder / "data-fit.csv", "--where", "t=2", expect=2)
    assert "a folder of its own" in cli("predict", folder, "-o", folder, "--overwrite", expect=2)


@pytest.mark.slow
def test_a_fit_of_twelve_arms_is_drawn_with_their_labels_means_and_bands():
    fit = dcis_fem.recover(
        dosed_case({"recovery.profiles": False}), data=dosed_rows(range(0, 60, 5), range(13), replicates=2)
    )
    above = fit.plot("data-fit")[0, 0]
    assert legend_is_whole(above.figure) and len(above.containers) == 12
    assert {"vehicle", "+55 nM", "95 % band of the fit"} <= {
        one.get_text() for one in above.figure.legends[0].get_texts()
    }
    pyplot.close("all")


@pytest.mark.slow
def test_the_command_compares_folders(folder, tmp_path):
    dcis_fem.save(dcis_fem.recover(dosed_case({"parameters.half": 1e9})), tmp_path / "no effect")
    said = cli("compare", tmp_path / "no effect", folder, "-o", tmp_path / "out")
    assert "dosed is preferred" in said and summary(tmp_path / "out")["folds"] == "conditions"
    ranking = dcis_fem.read_result(tmp_path / "out").tables["ranking"]
    assert list(ranking["fit"]) == ["dosed", "no effect"] and ranking["cv_error"][0] < 2 < ranking["cv_error"][1]


@pytest.mark.slow
@pytest.mark.ranks
def test_ranks_share_the_draws_and_give_the_same_forecast(folder, tmp_path):
    said = cli("predict", folder, "-o", tmp_path, "--until", 10, "--no-pictures", ranks=2)
    alone = dcis_fem.predict(folder, 10).to_frame()
    assert said.count("Results are in") == 1
    assert dcis_fem.read_result(tmp_path).tables["forecast"]["upper"] == pytest.approx(alone["upper"].to_numpy())
