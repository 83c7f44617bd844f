import datetime

import numpy as np
import openpyxl
import pytest
from support import public

from dcis_fem import InputError, read_trace
from dcis_fem.io.tables import grid

TIMES = np.arange(12) * 30.0
VALUES = np.round(7.5 - 0.125 * np.arange(12) ** 1.5, 4)
START = datetime.datetime(2024, 7, 12, 23, 58)  # the series runs past midnight


def rows(pattern, comma=False):
    lines = [
        pattern.format(t=t, v=v, i=i, at=START + datetime.timedelta(seconds=t))
        for i, (t, v) in enumerate(zip(TIMES, VALUES, strict=True))
    ]
    return "\n".join(line.replace(".", ",") if comma else line for line in lines) + "\n"


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "trace.csv").write_bytes(text.encode(encoding))
    return read_trace(tmp_path / "trace.csv", **options)


FORMS = {
    "plain": "t,sigma\n" + rows("{t},{v}"),
    "no header": rows("{t},{v}"),
    "semicolons and decimal commas": "Zeit;O2\n" + rows("{t};{v}", comma=True),
    "quoted decimal commas": rows('"{t}","{v}"', comma=True),
    "spaces and decimal commas": rows("{t}   {v}", comma=True),
    "tabs and old line ends": rows("{t:e}\t{v}").replace("\n", "\r"),
    "comment header": "# t sigma\n" + rows(" {t} {v}"),
    "preamble and footer": "Logger 7, run 2\nTemperature,25\n\ntime,oxygen\ns,mg/L\n"
    + rows("{t},{v}")
    + "Mean,6.1\n!!!\n",
    "index": ",t,y\n" + rows("{i},{t},{v}"),
    "index with no header": rows("{i},{t},{v}"),
    "columns swapped": "sigma,t\n" + rows("{v},{t}"),
    "other columns": "time,temperature,oxygen\n" + rows("{t},25.0,{v},"),
    "blank and NaN rows": rows("{t},{v}\n\n{t}1,NaN\n,"),
    "ISO times": rows("{at:%Y-%m-%dT%H:%M:%S}Z,{v}"),
    "clock": rows("{at:%H:%M:%S},{v}"),
    "day first": "Date;Time;Value\n" + rows("{at:%d.%m.%Y};{at:%H:%M:%S};{v}"),
    "month first": rows("{at:%m/%d/%Y %I:%M:%S %p},{v}"),
    "month by name": rows("{at:%d-%b-%Y}\t{at:%H:%M:%S}\t{v}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(form, tmp_path):
    trace = read(tmp_path, FORMS[form])
    assert np.array_equal(trace.times, TIMES) and np.array_equal(trace.values, VALUES)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "µmol"),
        ("utf-16", "σ"),
        ("utf-16-le", "µmol"),
        ("utf-32", "σ"),
        ("cp1252", "µmol/L at 25 °C"),
        ("cp1251", "кислород"),
    ],
)
def test_every_encoding_gives_the_same_numbers(encoding, name, tmp_path):
    assert np.array_equal(read(tmp_path, f"t,{name}\r\n" + rows("{t},{v}\r"), encoding).values, VALUES)


def test_thousands_are_not_decimals(tmp_path):
    assert read(tmp_path, '"500",1.5\n"1,000",2.5\n"1,500",3.25\n').times.tolist() == [500, 1000, 1500]
    assert read(tmp_path, "500;1,5\n1.000;2,5\n1.500,5;3,25\n").times.tolist() == [500, 1000, 1500.5]


def test_a_workbook_with_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Run 2"])
    book.active.append(["when", "oxygen"])
    for t, v in zip(TIMES, VALUES, strict=True):
        book.active.append([START + datetime.timedelta(seconds=t), v])
    book.save(tmp_path / "a.xlsx")
    trace = read_trace(tmp_path / "a.xlsx")
    assert np.array_equal(trace.times, TIMES) and np.array_equal(trace.values, VALUES)
    book.copy_worksheet(book.active)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        read_trace(tmp_path / "a.xlsx")


def test_columns_window_and_scales(tmp_path):
    text = "time (s),A1,A2\n" + rows("{t},0,{v}")
    with pytest.raises(InputError, match=r"--column .* 2: 'A1', 3: 'A2'"):
        read(tmp_path, text)
    trace = read(tmp_path, text, column="a2", start=60, end=120, time_offset=60, time_scale=0.5, value_scale=2)
    assert trace.times.tolist() == [0, 15, 30] and np.array_equal(trace.values, 2 * VALUES[2:5])
    assert "9 row(s) outside the time window" in trace.notes[-1]
    assert read(tmp_path, text, column=3).in_unit("min").times[-1] == 5.5


def test_no_row_is_dropped_silently(tmp_path):
    trace = read(tmp_path, "t,v,Unit\n0,1,mg\n1,,mg\n2,ERR,mg\n3,90,%\n4,2,mg\n5,3,mg\nend\n")
    assert trace.times.tolist() == [0, 4, 5]
    assert [note.rpartition(": ")[2] for note in trace.notes[1:]] == ["line 3.", "line 8.", "line 4.", "line 5."]
    for broken in ("0,ERR", "ERR,0"):
        trace = read(tmp_path, f"t,v\n{broken}\n1,1\n2,2\n3,3\n", column="v")
        assert trace.notes == ("Left out 1 row(s) unreadable: line 2.",)


def test_a_header_may_name_its_columns_by_numbers(tmp_path):
    trace = read(tmp_path, "plate,well,well\ntime,7,8\n" + rows("{t},0,{v}"), column="8")
    assert np.array_equal(trace.values, VALUES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1\n2,2\n1,3\n", "line 3: .*not sorted"),
        ("0,1\n1,2\n1,3\n", "line 3: .*repeated"),
        ("a,b\nc,d\n", "no rows"),
        ("1\n2\n", "two or more columns"),
    ],
)
def test_a_bad_trace_is_refused_with_its_cause(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_too_many_rows_are_refused(tmp_path):
    with pytest.raises(InputError, match="more than 5,000,000 rows"):
        read(tmp_path, "1,2\n" * (grid.MAX_ROWS + 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "first", "last"),
    [
        ("respR_squid_converted.csv", {}, 7.73, 1.22),
        ("zooplankton_plate_24wells.csv", {"column": "FSH.4"}, 6.56, 0.15),
        ("pyroscience_workbench.txt", {}, 90.5, 10.2),
    ],
)
def test_public_traces(name, options, first, last):
    values = read_trace(public(f"traces/{name}"), **options).values
    assert [values[0], values[-len(values) // 20 :].min()] == pytest.approx([first, last], abs=0.06)


@pytest.mark.slow
def test_public_traces_with_dates_and_mixed_units():
    assert read_trace(public("traces/respR_pcrit_isotime.csv")).time_unit == "s"
    assert any("1 row(s) in a unit other" in note for note in read_trace(public("traces/presens_fibox4.csv")).notes)
