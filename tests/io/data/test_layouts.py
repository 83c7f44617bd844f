"""The forms that a [[data]] table takes in other people's files."""

import numpy as np
import pandas as pd
import pytest
from support import FAULTS
from support.tables import DAYS, RADII, growth, rows_of

import dcis_fem
from dcis_fem import InputError


def fault(name, keys=None):
    return dcis_fem.load_case(FAULTS / "tables" / f"{name}.toml", keys or {})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys"), [("hash_header", {}), ("two_sensors", {"data.columns": {"depth": "#1", "sigma": "#2"}})]
)
def test_an_oxygen_profile_gives_its_rate(name, keys):
    assert dcis_fem.recover(fault(name, keys)).parameters["k"].value == pytest.approx(0.2007, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "keys", "count", "first"),
    [
        ("no_header", {"data.columns": {"t": "#1", "radius": "#2"}}, 6, 108.2),
        ("replicates", {}, 18, 108.2),
        ("replicates", {"data.columns.radius": "Treated"}, 18, 86.6),
        ("replicates", {"data.columns.radius": ["#3", "#5"]}, 12, 111.2),
        ("summarized", {}, 6, 108.2),
        ("where_label", {}, 6, 162.3),
        ("unit_row", {}, 6, 108.2),
        ("unit_inside", {}, 6, 108.2),
    ],
)
def test_the_right_radii_are_read(name, keys, count, first):
    (table,) = fault(name, keys).data
    assert len(table.values) == count and table.values[0] == pytest.approx(first, abs=0.01)


@pytest.mark.parametrize(
    ("name", "keys", "said"),
    [
        ("no_header", {}, 'write "#1"'),
        ("no_header", {"data.columns.t": "#1"}, 'cannot be the number 2 in every row; .* write "#2"'),
        ("no_header", {"data.columns.t": "Day"}, "has no header, so choose by place"),
        ("unit_row", {"data.columns.radius": 150}, "cannot be the number 150"),
        ("two_sensors", {}, "\"#1\" .under 'Oxygen sensor'. or \"#3\" .under 'pH sensor'"),
        ("where_part", {}, "there is no column 'treated'"),
        ("where_label", {"data.where.sample": 3.1}, "may be different labels"),
    ],
)
def test_a_doubtful_choice_is_refused(name, keys, said):
    with pytest.raises(InputError, match=said):
        fault(name, keys)


@pytest.mark.parametrize(
    ("header", "form", "footer"),
    [
        ("# Day R", "{t} {r}", ""),
        ("#Day\tR", "{t}\t{r}", ""),
        ("% Day R", "{t} {r}", ""),
        ("# made on Monday\n#\n# Day, R", "{t}, {r}", ""),
        ("Day,R\n# 1,99", "{t},{r}", "# 12,500\n"),
        ("Plate 3\n\nDay;R;note", "{t};{r};ok", "\nMean;170;\n"),
        ("n,Day,R", "1,{t},{r}", "Average,5,170\nStDev,3,50\n"),
        ('"Day","R"', '"7",{t},{r}', ""),
        (",Spheroid\nDay,R", "{t},{r}", ""),
    ],
)
def test_headers_comments_and_summaries(header, form, footer, tmp_path):
    table = growth(tmp_path, f"{header}\n{rows_of(form)}{footer}", {"t": "Day", "radius": "R"})
    assert table.values.tolist() == RADII and table.coordinates["t"].tolist() == DAYS


@pytest.mark.parametrize(
    ("header", "radius", "count"),
    [
        ("Day,R,R,R", "R", 18),
        ("Day,R,,\n,1,2,3", "R", 18),
        ("Day,R,,\n,Y1,Y2,Y3", "R", 18),
        ("Day,R,,\n,Mean,Max,Min", "R", 6),
        ("Day,a,b,c", ["a", "c"], 12),
        ("Day,a,b,c", "a:c", 18),
        ("Day,a,b,c", "#3:#4", 12),
    ],
)
def test_replicates_side_by_side(header, radius, count, tmp_path):
    table = growth(tmp_path, f"{header}\n{rows_of('{t},{r},{r}1,{r}2')}", {"t": "Day", "radius": radius})
    assert len(table.values) == count
    assert np.interp(table.coordinates["t"], DAYS, RADII) == pytest.approx(table.values, abs=0.03)


def test_a_spread_beside_a_mean_is_no_replicate(tmp_path):
    table = growth(tmp_path, "Day,R,,\n" + rows_of("{t},{r},4.5,3"), {"t": "Day", "radius": "R"})
    assert table.values.tolist() == RADII and "unlike it" in " ".join(table.notes)


def test_each_column_of_a_list_has_its_own_parameter(tmp_path):
    columns = {"t": "Day", "radius": ["a", "b"], "R0": [100, 110]}
    table = growth(tmp_path, "Day,a,b\n" + rows_of("{t},{r},1{r}"), columns)
    assert ((table.settings["R0"] == 110) == (table.values > 1000)).all() and len(table.values) == 12


@pytest.mark.slow
@pytest.mark.parametrize("as_frame", [False, True])
def test_a_plate_of_1536_wells(as_frame, tmp_path):
    radii = np.round(np.outer(RADII, np.random.default_rng(0).uniform(0.9, 1.1, 1536)), 2)
    frame = pd.DataFrame(radii, columns=[f"W{well}" for well in range(1536)]).assign(Day=DAYS)
    table = growth(tmp_path, frame if as_frame else frame.to_csv(index=False), {"t": "Day", "radius": "W0:W1535"})
    assert table.values.tolist() == radii.ravel().tolist()


def test_dates_count_from_the_earliest(tmp_path):
    text = "Date,R\n" + "".join(f"2026-03-{day + 10},{radius}\n" for day, radius in zip(DAYS, RADII, strict=True))
    assert growth(tmp_path, text, {"t": "Date", "radius": "R"}).coordinates["t"].tolist() == DAYS


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("4,-156,0,0.1", "line 3: radius = -156 is negative"),
        ("4,156,400,0.1", "line 3: necrotic_radius = 400 is more than the radius"),
        ("4,156,0,35", "line 3: necrotic_fraction = 35 is above 1"),
    ],
)
def test_an_impossible_size_is_refused_by_its_line(row, said, tmp_path):
    with pytest.raises(InputError, match=said):
        growth(tmp_path, f"t,radius,necrotic_radius,necrotic_fraction\n0,100,-2,0\n{row}\n6,190,20,0.1\n", {})


@pytest.mark.parametrize(
    ("text", "radius", "said"),
    [
        ("t,a\n" + rows_of("{t},{r}") * 2, "a", "6 rows of"),
        ("t,a,b\n" + rows_of("{t},{r},{r}"), "a:b", "hold the same numbers"),
        ("t,a\n" + rows_of("{t},{r}") + rows_of("{t},{r}1") + "0,108.2\n", "a", None),
    ],
)
def test_pasted_duplicates_are_named_and_a_chance_repeat_is_not(text, radius, said, tmp_path):
    warnings = growth(tmp_path, text, {"t": "t", "radius": radius}).warnings
    assert said in warnings[0] if said else not warnings
