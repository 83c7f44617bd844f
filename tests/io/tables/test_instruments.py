"""Synthetic traces in the forms that instruments and spreadsheets write, each with its right reading."""

import datetime
import gzip

import numpy as np
import openpyxl
import pytest
from support import FAULTS, cli, public, summary, trefoil

import dcis_fem
from dcis_fem import InputError, read_trace
from dcis_fem.examples import FOLDER

TRACES = FAULTS / "traces"
CHAMBER = FOLDER / "chamber.toml"


def read(tmp_path, text, **options):
    (tmp_path / "trace.csv").write_text(text)
    return read_trace(tmp_path / "trace.csv", **options)


def column(header, cells):
    return f"{header},O2\n" + "".join(f"{cell},{9 - row}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("name", "options", "rows", "seconds", "values", "note"),
    [
        ("own_clock_per_channel.txt", {"column": "Oxygen (%air sat.) [A Ch.2"}, 20, 95, (98, 88.5), "Ch.2"),
        ("status_not_ok.txt", {}, 18, 95, (98, 88.5), "line 11, 12"),
        ("unit_changes_midway.txt", {"column": "oxygen"}, 14, 13, (98, 91.5), "on line 16"),
        ("lone_date_in_preamble.txt", {}, 20, 19, (98, 88.5), "before the header"),
        ("clock_repeats_logtime_fine.txt", {}, 20, 0.317 * 60, (98, 88.5), "logtime"),
        ("minutes_with_full_stop.txt", {"column": "A1"}, 20, 38 * 60, (98, 88.5), "Time/Min."),
        ("t_internal_taken_for_time.txt", {"column": "A1"}, 20, 19 * 60, (98, 88.5), "Date/Time"),
        ("calibration_table_above.txt", {"column": "O2"}, 20, 570, (8.2, 7.25), "another table"),
        ("long_format_wells.csv", {"where": {"Well": "A02"}}, 20, 266, (150, 131), "20 of 60"),
        ("units_in_cells.csv", {}, 20, 570, (8.2, 7.25), ""),
        ("date_serials.csv", {}, 20, 570, (8.2, 7.25), "spreadsheet"),
        ("text_decimal_commas.xlsx", {}, 20, 570, (8.125, 5.978), ""),
        ("mm_ss.csv", {}, 20, 570, (8.2, 7.25), ""),
    ],
)
def test_each_file_gives_its_right_trace(name, options, rows, seconds, values, note):
    trace = read_trace(TRACES / name, **options)
    assert trace.time_unit and len(trace) == rows and note in " ".join(trace.notes)
    assert trace.in_unit("s").times[[0, -1]] == pytest.approx([0, seconds])
    assert tuple(trace.values[[0, -1]]) == values


def test_a_header_alone_is_said_to_be_that():
    with pytest.raises(InputError, match="a header and no rows"):
        read_trace(TRACES / "header_only.csv")


def test_a_long_table_says_how_to_pick_a_series(tmp_path):
    with pytest.raises(InputError, match=r"'Well' holds several series .* --where \"Well=A01\"$"):
        read_trace(TRACES / "long_format_wells.csv")
    with pytest.raises(InputError, match="choose from 'A01', 'A02', 'A03'"):
        read_trace(TRACES / "long_format_wells.csv", where={"Well": "B7"})
    in_turns = "t,channel,O2\n" + "".join(f"{t},{1 + t % 2},{9 - t * (1 + t % 2) / 9}\n" for t in range(20))
    with pytest.raises(InputError, match="several series"):
        read(tmp_path, in_turns)
    assert read(tmp_path, in_turns, where={"channel": 2.0}).times.tolist() == list(range(1, 20, 2))


@pytest.mark.slow
def test_a_sweep_takes_each_well_of_a_long_table(tmp_path):
    wells = "--where", "Well=A02", "--where", "Well=A03", "--set", "recovery.laws=[]"
    cli("sweep", CHAMBER, "--trace", TRACES / "long_format_wells.csv", *wells, "-o", tmp_path)
    rates = [dcis_fem.read_result(tmp_path / f"member-00{index}").tables["law"]["f"][100] for index in (0, 1)]
    assert rates == pytest.approx([1 / 14, 2 / 14], rel=0.01)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *[
            (name, "min")
            for name in ("time_min", "Time (minutes)", "elapsedTimeMin", "t/min", "Zeit [Min.]", "Minutes")
        ],
        *[(name, "h") for name in ("time.hr", "Time in hours", "Zeit (Std)", "t [h]", "time (h) [Ch.1 D]")],
        *[(name, "s") for name in ("time.sec", "dt (s) [A Ch.1 Main]", "TIME (S)")],
        *[("Day", "d"), ("t_ms", "ms"), ("time", None), ("time [D Ch.1]", None)],
    ],
)
def test_the_unit_of_time_is_found_however_it_is_spelt(header, unit, tmp_path):
    assert read(tmp_path, column(header, range(4))).time_unit == unit


@pytest.mark.parametrize(
    ("header", "cells", "options", "seconds"),
    [
        ("time", ["0 s", "30 s", "1 min", "1.5 min"], {}, 30),
        ("time (µs)", ["0", "500", "1000", "1500"], {}, 5e-4),
        ("time (hh:mm)", ["00:00", "00:30", "01:00", "01:30"], {}, 1800),
        ("time (min)", ["0:00", "0:30", "1:00", "1:30"], {}, 30),
        ("time", ["0:00", "0:30", "1:00", "1:30"], {"time_format": "mm:ss"}, 30),
        ("time", ["59:00", "59:30", "1:00:00", "1:00:30"], {}, 30),
        ("time", ["59:00.0", "59:30.0", "00:00.0", "00:30.0"], {}, 30),
        ("time", ["23:00", "23:30", "00:00", "00:30"], {}, 1800),
        ("time", ["11:00 a.m.", "11:30 a.m.", "12:00 p.m.", "12:30 p.m."], {}, 1800),
        ("time", ["0:00:00", "0:00:30", "0:01:00", "0:01:30"], {"time_unit": "min"}, 30),
        ("when", [f"27.10.2024 02:{at}" for at in ("00+02:00", "30+02:00", "00+01:00", "30+01:00")], {}, 1800),
        ("when", ['"May 30, 2024"', '"May 31, 2024"', '"June 1, 2024"', '"June 2, 2024"'], {}, 86400),
        ("when", ["30. Okt 2024", "31. Okt 2024", "1. Nov 2024", "2. Nov 2024"], {}, 86400),
        ("when", ["24/02/28", "24/02/29", "24/03/01", "24/03/02"], {}, 86400),
        ("when", ["1/2/2024 23:00", "1/2/2024 23:30", "2/2/2024", "2/2/2024 0:30"], {}, 1800),
        ("date", ["45355", "45356", "45357", "45358"], {}, 86400),
        ("timestamp", [str(1_700_000_000_000 + 500 * step) for step in range(4)], {}, 0.5),
    ],
)
def test_each_spelling_of_time_gives_the_right_steps(header, cells, options, seconds, tmp_path):
    trace = read(tmp_path, column(header, cells), **options)
    assert trace.time_unit and np.diff(trace.in_unit("s").times) == pytest.approx([seconds] * 3)


def test_what_could_be_read_two_ways_is_refused_or_noted(tmp_path):
    with pytest.raises(InputError, match="--time-format mm:ss"):
        read(tmp_path, column("time", ["00:00", "00:30", "01:00"]))
    monthly = column("date", ["01/01/2024", "01/02/2024", "01/03/2024"])
    assert "month-first" in " ".join(read(tmp_path, monthly).notes)
    assert read(tmp_path, monthly, time_format="day-first").times[1] == 31 * 86400
    assert "1,125 was read as 1.125" in " ".join(read(tmp_path, "t;O2\n0;1,125\n1;1,100\n2;1,075\n").notes)


def test_a_clock_that_jumps_gives_way_to_the_elapsed_time(tmp_path):
    text = "clock,elapsed (min),O2\n01:58:00,0,9\n01:59:00,1,8\n03:00:00,2,7\n03:01:00,3,6\n"
    assert read(tmp_path, text).in_unit("s").times.tolist() == [0, 60, 120, 180]


def test_each_channel_has_its_own_times(tmp_path):
    text = "time A (s),O2 A,time B (min),O2 B\n0,9,0,5\n1,8,2,4\n2,7,4,3\n3,6,,\n"
    first, second = (read(tmp_path, text, column=name) for name in ("O2 A", "O2 B"))
    assert (first.times.tolist(), first.time_unit) == ([0, 1, 2, 3], "s")
    assert (second.times.tolist(), second.time_unit) == ([0, 2, 4], "min")


def test_a_repeated_header_or_a_remark_divides_nothing(tmp_path):
    trace = read(tmp_path, "t,O2\n0,9\n1,8\nt,O2\n2,7\n3,6\nstirrer,on\n4,5\n5,4\n")
    assert trace.times.tolist() == [0, 1, 2, 3, 4, 5] and "line 4, 7" in trace.notes[-1]


def test_a_table_of_the_same_shape_above_the_data_is_left_out(tmp_path):
    text = "standard,reading\n-2,0.1\n-1,0.2\n\nt,O2\n0,9\n1,8\n2,7\n"
    assert read(tmp_path, text).values.tolist() == [9, 8, 7]
    assert read(tmp_path, text, column="reading").values.tolist() == [0.1, 0.2]


def test_an_uncertainty_or_a_phase_is_no_flag(tmp_path):
    for name, cells in (("error", ["0", "0.02", "0", "0"]), ("status", ["wait", "run", "run", "run"])):
        rows = "".join(f"{row},{9 - row},{cell}\n" for row, cell in enumerate(cells))
        assert len(read(tmp_path, f"t,O2,{name}\n{rows}")) == 4


def test_a_unit_survives_capitals_and_a_stray_byte(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"caf\xe9\n" + "T (MIN),O2 (µmol/L),TEMP (°C)\n0,9,1\n1,8,1\n".upper().encode())
    trace = read_trace(tmp_path / "a.csv")
    assert (trace.time_unit, trace.unit) == ("min", "µmol/L")


def test_a_packed_file_and_one_that_runs_backwards(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(column("time", ["9:00:20", "9:00:10", "9:00:00"]).encode()))
    trace = read_trace(tmp_path / "a.csv.gz")
    assert (trace.times.tolist(), trace.values.tolist()) == ([0, 10, 20], [7, 8, 9])


def test_a_workbook_with_durations_and_numbers_among_text(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["time", "O2"],
        *zip(map(datetime.timedelta, (0, 0.5, 1, 1.5)), ["8,5", 8.125, "7,75", 7], strict=True),
    ]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    trace = read_trace(tmp_path / "a.xlsx")
    assert (trace.times[-1], trace.values.tolist()) == (1.5 * 86400, [8.5, 8.125, 7.75, 7])


@pytest.mark.slow
def test_a_bare_chamber_takes_the_unit_of_its_trace(tmp_path):
    words = "recover", CHAMBER, "--trace", TRACES / "percent_saturation.csv", "--no-pictures"
    assert "% air saturation, and so are the results" in cli(*words, "-o", tmp_path / "a")
    assert summary(tmp_path / "a")["settings"]["units"]["sigma"] == "% air saturation"
    said = cli(*words, "-o", tmp_path / "b", "--set", "model.sigma_initial=8", expect=2)
    assert "is in % air saturation, but the case is in mg/L" in said


def test_units_are_converted_where_no_fact_is_needed(tmp_path):
    rows = "".join(f"{minutes},{20 * np.exp(-minutes / 10)}\n" for minutes in range(30))
    in_minutes = read(tmp_path, "time (min),pO2 (kPa)\n" + rows)
    rows = "".join(f"{60 * minutes},{200 * np.exp(-minutes / 10)}\n" for minutes in range(30))
    in_seconds = read(tmp_path, "time (s),pO2 (hPa)\n" + rows)
    case = dcis_fem.load_example("chamber", {"units.time": None, "units.sigma": "mmHg", "recovery.laws": []})
    fit = dcis_fem.recover(case, [in_minutes, in_seconds])
    assert fit.interval[1] == pytest.approx(150, rel=1e-3) and fit.law(100.0) == pytest.approx(10, rel=1e-3)
    with pytest.raises(InputError, match="different units"):
        dcis_fem.recover([case.with_units(time="s"), case.with_units(time="h")], [in_minutes, in_seconds])


def test_a_boundary_table_must_be_in_the_cases_unit(tmp_path):
    (tmp_path / "wall.csv").write_text("t,O2 (kPa)\n0,0\n1,0.4\n")
    table = {"table": str(tmp_path / "wall.csv")}
    assert trefoil({"units.sigma": "hPa"}, sigma_boundary=table).problem.sigma_range[1] == pytest.approx(4)
    with pytest.raises(InputError, match="in kPa, but the case is in µM"):
        trefoil({"units.sigma": "µM"}, sigma_boundary=table)


@pytest.mark.slow
def test_a_blank_chamber_gives_its_slow_rate():
    fit = dcis_fem.recover(dcis_fem.load_example("chamber"), read_trace(TRACES / "blank_slow_fall.csv"))
    assert fit.law(7.87) == pytest.approx(2e-5, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "code", "said"),
    [
        ("respR_squid_converted.csv", (), 0, "is recovered"),
        ("respR_pcrit_isotime.csv", (), 0, "is recovered"),
        ("pyroscience_workbench.txt", (), 0, "% air saturation"),
        ("zooplankton_plate_24wells.csv", (), 2, "--column"),
        ("zooplankton_plate_24wells.csv", ("--column", "FSH.4"), 0, "is recovered"),
        ("zooplankton_plate_24wells.csv", ("--column", "blank.1"), 1, "rises"),
        ("presens_fibox4.csv", (), 1, "rises"),
        ("respR_flush_cycles.csv", (), 1, "after t = 18"),
        ("respR_flush_cycles.csv", ("--end", 1890), 0, "is recovered"),
    ],
)
def test_each_public_trace_ends_in_a_report_or_its_cause(name, options, code, said, tmp_path):
    words = "recover", CHAMBER, "--trace", public(f"traces/{name}"), *options, "-o", tmp_path / "out"
    assert said in cli(*words, expect=code)
    assert (tmp_path / "out/report.html").exists() == (code < 2)
