"""A stated unit is converted or refused, wherever it stands, and alike in a trace and in a table."""

import numpy as np
import pytest
from support import FAULTS
from support.tables import DAYS, RADII, growth, rows_of

import dcis_fem
from dcis_fem import InputError

TABLES = FAULTS / "tables"
PLACES = {
    "brackets": ("t,X ({unit})", "{t},{r}", "X ({unit})"),
    "within": ("t,X [{unit}] mean", "{t},{r}", "X [{unit}] mean"),
    "left off the name": ("t,X ({unit})", "{t},{r}", "X"),
    "row": ("t,X\nd,{unit}", "{t},{r}", "X"),
    "column": ("t,X,unit", "{t},{r},{unit}", "X"),
    "named column": ("X unit,t,X", "{unit},{t},{r}", "X"),
    "cells": ("t,X", "{t},{r} {unit}", "X"),
    "title": (",Outer ({unit})\nt,X", "{t},{r}", "X"),
    "preamble": ("# X in {unit}\nt,X", "{t},{r}", "X"),
}


def stated(place, unit, scale=1):
    header, form, name = (part.replace("{unit}", unit) for part in PLACES[place])
    return f"{header}\n{rows_of(form, scale=scale)}", name


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("quantity", "unit", "size"), [("radius", "mm", 1e3), ("tumour_volume", "mm³", 1e9), ("radius", "µm", 1)]
)
def test_a_unit_is_converted_wherever_it_stands(place, quantity, unit, size, tmp_path):
    text, name = stated(place, unit, 1 / size)
    assert growth(tmp_path, text, {"t": "t", quantity: name}).values == pytest.approx(RADII)


@pytest.mark.parametrize(
    ("quantity", "unit", "size"),
    [
        ("radius", "m", 1e6),
        ("radius", "nm", 1e-3),
        ("radius", "microns", 1),
        ("radius", "inches", 25400),
        ("tumour_volume", "nL", 1e6),
        ("tumour_volume", "µL", 1e9),
        ("tumour_volume", "cm^3", 1e12),
        ("tumour_volume", "10^6 µm³", 1e6),
        ("necrotic_fraction", "%", 0.01),
    ],
)
def test_sizes(quantity, unit, size, tmp_path):
    text, name = stated("brackets", unit, 1e-3 / size)
    assert 1e3 * growth(tmp_path, text, {"t": "t", quantity: name}).values == pytest.approx(RADII)


@pytest.mark.parametrize("unit", ["mM", "px", "furlongs", "mm³", "µm/day", "a.u."])
@pytest.mark.parametrize("place", ["brackets", "row", "column"])
def test_what_is_no_length_is_refused_as_a_radius(place, unit, tmp_path):
    text, name = stated(place, unit)
    with pytest.raises(InputError, match="is in"):
        growth(tmp_path, text, {"t": "t", "radius": name})


@pytest.mark.parametrize("remark", ["outer", "mean", "10 nM", "n = 3", "A1"])
def test_a_remark_is_no_unit(remark, tmp_path):
    text, name = stated("brackets", remark)
    assert growth(tmp_path, text, {"t": "t", "radius": name}).values.tolist() == RADII


def test_the_case_may_say_what_the_unit_is(tmp_path):
    text, name = stated("brackets", "px", 1e-3)
    assert growth(tmp_path, text, {"t": "t", "radius": name}, units={"radius": "mm"}).values == pytest.approx(RADII)


def test_a_formula_must_convert_a_column_in_another_unit(tmp_path):
    text, _ = stated("row", "mm", 2e-3)
    assert growth(tmp_path, text, {"t": "t", "radius": "1000*X/2"}).values == pytest.approx(RADII)
    with pytest.raises(InputError, match="does not convert it; if it gives mm, say so"):
        growth(tmp_path, text, {"t": "t", "radius": "X/2"})


@pytest.mark.parametrize(
    ("name", "per_day"),
    [("Time (h)", 24), ("t_min", 1440), ("Weeks", 1 / 7), ("Time/s", 86400), ("Time (h post seeding)", 24)],
)
def test_times(name, per_day, tmp_path):
    table = growth(tmp_path, f"{name},R\n" + rows_of("{t},{r}", per_day), {"t": name, "radius": "R"})
    assert table.coordinates["t"] == pytest.approx(DAYS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "wanted", "size"),
    [
        ("Pa", "mmHg", 1 / 133.322),
        ("atm", "kPa", 101.325),
        ("mol/m³", "µmol/L", 1000),
        ("nmol/mL", "µM", 1),
        ("mM", "µmol/L", 1000),
        ("mg/mL", "mg/L", 1000),
        ("mM", "mmHg", None),
        ("mm", "mM", None),
        ("counts", "mmHg", None),
    ],
)
@pytest.mark.parametrize("place", ["brackets", "row", "column", "cells"])
def test_a_trace_and_a_table_read_a_level_alike(place, unit, wanted, size, tmp_path):
    header, form, name = (part.replace("{unit}", unit) for part in PLACES[place])
    times = np.arange(30.0)
    levels = 8 * np.exp(-times / 10)
    lines = [form.format(t=t, r=level) for t, level in zip(times, levels, strict=True)]
    (path := tmp_path / "a.csv").write_text("\n".join([header, *lines]))
    keys = {"units.sigma": wanted, "units.time": "d", "model.end_time": 29, "recovery.laws": []}

    def as_table():
        data = [{"file": path, "columns": {"t": "t", "sigma": name}}]
        return dcis_fem.load_example("chamber", keys | {"data": data}).data[0].values

    def as_trace():
        case = dcis_fem.load_example("chamber", keys | {"model.sigma_initial": 8 * (size or 1)})
        return dcis_fem.recover(case, dcis_fem.read_trace(path, column=name)).traces[0].values

    for read in (as_table, as_trace):
        if size:
            assert read() == pytest.approx(size * levels, rel=1e-5)
        else:
            with pytest.raises(InputError, match=r"is in .*, but the case is in|not a number|no measured values"):
                read()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "key", "value"), [("volume_mm3", "R0", 109.7), ("unit_column", "s", 0.2059)])
def test_a_converted_table_gives_the_right_fit(name, key, value):
    fit = dcis_fem.recover(dcis_fem.load_case(TABLES / f"{name}.toml"))
    assert fit.parameters[key].value == pytest.approx(value, rel=1e-3)


@pytest.mark.slow
def test_pascals_are_not_taken_for_millimetres_of_mercury():
    case = dcis_fem.load_example("chamber", {"units.sigma": "mmHg", "recovery.laws": ["michaelis-menten"]})
    (law,) = dcis_fem.recover(case, dcis_fem.read_trace(TABLES / "pascals.csv")).named
    assert law.parameters["K_m"].value == pytest.approx(9.75, rel=0.005)


@pytest.mark.parametrize(("winter", "summer"), [("CET", "CEST"), ("+01:00", "+02:00"), ("Europe/Berlin",) * 2])
def test_the_change_to_summer_time_takes_no_time(winter, summer, tmp_path):
    text = (TABLES / "summer_time.csv").read_text()
    (tmp_path / "a.csv").write_text(text.replace("CET", winter).replace("CEST", summer))
    assert set(np.diff(dcis_fem.read_trace(tmp_path / "a.csv").times)) == {600}


@pytest.mark.parametrize(
    ("line", "hours", "millimetres"),
    [
        ("# Exposure Time: 200 ms", False, False),
        ("# Time: every second day", False, False),
        ("# Time: days (imaged each 48 hours)", False, False),
        ("# Radius: scale bar in mm", False, False),
        ("# Time [h]; Radius [mm]", True, True),
        ("# radius in mm, time in hours", True, True),
        ("# Units: h, mm", True, True),
        ("# All lengths in mm", False, True),
    ],
)
def test_a_preamble_gives_a_unit_only_where_it_says_just_that(line, hours, millimetres, tmp_path):
    rows = rows_of("{t},{r}", 24 if hours else 1, 1e-3 if millimetres else 1)
    table = growth(tmp_path, f"{line}\nTime,Radius\n{rows}", {"t": "Time", "radius": "Radius"})
    assert table.values == pytest.approx(RADII) and table.coordinates["t"] == pytest.approx(DAYS)


@pytest.mark.parametrize("name", ["CM radius", "Radius_DM", "Radius (Feret)", "Radius (cisplatin)"])
def test_a_word_in_a_name_is_no_unit(name, tmp_path):
    table = growth(tmp_path, f"Day (second run),{name}\n" + rows_of("{t},{r}"), {"t": "#1", "radius": "#2"})
    assert table.values.tolist() == RADII and table.coordinates["t"].tolist() == DAYS


@pytest.mark.parametrize("name", ["R (0.1 mm)", "R (x10 µm)", "R (mm/10)", "log10 R (µm)", "R (% of day 0)"])
def test_a_scale_that_is_in_doubt_is_refused(name, tmp_path):
    with pytest.raises(InputError, match="is in"):
        growth(tmp_path, f"t,{name}\n" + rows_of("{t},{r}"), {"t": "t", "radius": "#2"})


@pytest.mark.parametrize("names", ["TimeUnit,LengthUnit", "time_unit,UoM"])
def test_two_columns_of_units(names, tmp_path):
    text = f"Time,Radius,{names}\n" + rows_of("{t},{r},h,mm", 24, 1e-3)
    table = growth(tmp_path, text, {"t": "Time", "radius": "Radius"})
    assert table.values == pytest.approx(RADII) and table.coordinates["t"] == pytest.approx(DAYS)


@pytest.mark.parametrize("header", ["Time (Europe/Berlin)", "# Time zone: Europe/Berlin\nTime"])
def test_a_zone_in_the_header(header, tmp_path):
    text = (TABLES / "summer_time.csv").read_text().replace(" CET", "").replace(" CEST", "")
    (tmp_path / "a.csv").write_text(text.replace("Time", header, 1))
    assert set(np.diff(dcis_fem.read_trace(tmp_path / "a.csv").times)) == {600}
