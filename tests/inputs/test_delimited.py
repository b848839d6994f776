"""One table, saved in each of the ways that people and spreadsheets save it."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import datetime, time

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.errors import InputError
from heliowatch.inputs.files import delimited
from heliowatch.inputs.files.numbers import parse_number
from tests.inputs.helpers import NAN, at, read, same, skips

SENSORS = ("ghi", {"id": "air", "quantity": "temp_air", "column": "Air (°C)"})
HEADER = "time,ghi,Air (°C)\n"
ROWS = "2024-05-01T10:00Z,1012.5,-3.25\n2024-05-01T10:01Z,0,4\n2024-05-01T10:02Z,7.125,5.5\n"
TEXT = HEADER + ROWS
TIMES = [at("2024-05-01T10:00") + 60 * row for row in range(3)]
VALUES = [[1012.5, -3.25], [0, 4], [7.125, 5.5]]


def each_line(change, text=TEXT):
    return "".join(change(line) + "\n" for line in text.splitlines())


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


FORMS = {
    "plain": TEXT,
    "semicolons": TEXT.replace(",", ";"),
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", "|"),
    "spaces": TEXT.replace(",", "   "),
    "spaces within the stamp": HEADER.replace(",", " ") + ROWS.replace(",", " ").replace("T", " "),
    "space after the separator": TEXT.replace(",", ", "),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "decimal commas and thousands": TEXT.replace(",", ";").replace(".", ",").replace("1012", "1.012"),
    "quoted decimal commas": each_line(
        lambda line: '"' + line.replace(",", '";"').replace(".", ",").replace(";", ",") + '"'
    ),
    "each line in quotes": each_line(lambda line: f'"{line}"'),
    "quoted thousands": TEXT.replace("1012.5", '"1,012.5"'),
    "other minus": TEXT.replace("-3", "−3"),
    "units in the cells": TEXT.replace(",4", ",4 °C"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{name: TEXT.encode(name) for name in ("cp1252", "cp1251", "cp850", "mac-roman", "cp932", "gbk")},
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped(data=TEXT),
    "titles": "sep=,\nRoof station\nExported,2024-06-01 09:00\n2024-05-01\n\n" + TEXT,
    "title as wide as the table": "Station,Roof,North\n" + TEXT,
    "units row": HEADER + "UTC,W/m2,degC\n" + ROWS,
    "group row": ",Mast,\n" + TEXT,
    "names over several lines": 'time,"ghi\n","Air\n(°C)"\n' + ROWS,
    "fixed columns": "Date and time      ghi   Air (°C)\n" + ROWS.replace(",", "   "),
    "index named below the header": ",ghi,Air (°C)\n,W/m2,degC\ntime,,\n" + ROWS,
    "a constant stamp beside the time": "Time of export,when,ghi,Air (°C)\n"
    + each_line(lambda line: f"2024-06-01T00:00Z,{line}", ROWS),
    "second names": "Time,Sun (S1),Air (T1)\n" + TEXT,
    "header as a comment": "# made by a logger\n# " + TEXT,
    "header without the index": TEXT.removeprefix("time,"),
    "unnamed index": TEXT.removeprefix("time"),
    "case and spaces": " TIME , Ghi ,AIR  (°c) \n" + ROWS,
    "empty rows": TEXT.replace("\n", "\n\n,,\n  \n"),
    "trailing separator": each_line(lambda line: line + ","),
    "trailing separator in the rows only": HEADER + each_line(lambda line: line + ",", ROWS),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "notes over two lines": "note," + HEADER + each_line(lambda line: f'"a, b\nc",{line}', ROWS),
    "newest first": HEADER + "".join(ROWS.splitlines(True)[::-1]),
    "padding after a power cut": TEXT + "\x00" * 50,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(tmp_path, form):
    times, values, history = read(tmp_path, FORMS[form], SENSORS)
    assert (times, history.skipped) == (TIMES, [])
    same(values, VALUES)


def test_what_is_skipped_is_told_with_its_line(tmp_path):
    more = HEADER + "noon,1,2\n2024-05-01T10:03Z,Bad,1\n2024-05-01T10:04Z,1,2,3\n1970-01-01T00:00Z,1,1\n"
    more += "2199-01-01T00:00Z,1,1\n2024-05-01T10:01Z,0,4\nTotal,9,9\n2024-05-01T10:05Z,41"
    _, values, history = read(tmp_path, TEXT + more, SENSORS)
    same(values, [*VALUES, [NAN, 1]])
    assert skips(history) == [
        (5, "a repeated header row", 1),
        (6, "a row whose time can't be read", 2),
        (7, "a cell of 'ghi' that isn't a number", 1),
        (8, "a row with more cells than the header has names", 1),
        (9, "a row from before 1980", 1),
        (10, "a row more than 70 minutes in the future", 1),
        (11, "a row that repeats the time and the values of another", 1),
        (13, "the last line, which is cut off", 1),
    ]
    assert history.remarks()[1].endswith("data.txt, line 6: skipped a row whose time can't be read: 'noon' (2 in all)")


def minutes(count, cell=lambda row: f"{row}.25"):
    return "".join(f"{TIMES[0] + 60 * row},{cell(row)}\n" for row in range(count))


def test_a_last_number_with_too_few_decimals_was_cut_off(tmp_path):
    times, _, history = read(tmp_path, "time,ghi\n" + minutes(20)[:-5])
    assert (len(times), skips(history)) == (19, [(21, "the last line, which is cut off", 1)])


def test_a_cut_off_gzip_keeps_the_rows_before_the_cut(tmp_path):
    packed = gzip.compress(("time,ghi\n" + minutes(30_000, lambda row: row % 997)).encode())
    _, values, history = read(tmp_path, packed[: len(packed) // 2])
    assert 5000 < len(values) < 16_000
    same(values, np.arange(len(values)) % 997)
    assert skips(history) == [(len(values) + 2, "the rest of the file, which is damaged or cut off", 1)]


def test_columns_that_change_within_the_file_are_followed_by_name(tmp_path):
    _, values, _ = read(tmp_path, TEXT + "time,Air (°C),wind,ghi\n2024-05-01T10:03Z,6,99,300\n", SENSORS)
    same(values, [*VALUES, [300, 6]])


def test_blocks_change_neither_rows_nor_line_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 500)
    monkeypatch.setattr(delimited, "_PIECE", 64)
    lines = minutes(300).splitlines(True)
    lines[100:100], lines[200:200] = ["\n", "time,ghi\n"], ["?,5\n"]
    _, values, history = read(tmp_path, "Title\n" * 100 + "time,ghi\n" + "".join(lines))
    same(values, np.arange(300) + 0.25)
    assert skips(history) == [(203, "a repeated header row", 1), (302, "a row whose time can't be read", 1)]


@pytest.mark.parametrize(
    "marker", ["-99999", "-9999", "-9999.0", "-7999", "7999", "NAN", '"NAN"', "INF", "-INF", "", "#N/A", "-1"]
)
def test_a_missing_marker_is_no_reading_and_no_fault(tmp_path, marker):
    _, values, history = read(tmp_path, TEXT.replace(",0,", f",{marker},"), SENSORS, missing=-1)
    same(values[1], [NAN, 4])
    assert history.skipped == []


def test_the_headers_unit_is_used_unless_the_fleet_gives_one(tmp_path):
    text = "time,ghi [kW/m²],Air\n,,°F\n2024-05-01T10:00Z,0.5,50\n"
    air = {"id": "air", "quantity": "temp_air"}
    _, values, history = read(tmp_path, text, ("ghi", air))
    same(values, [500, 10])
    assert "converted to W/m²" in history.notes[0]
    _, values, history = read(tmp_path, text, ({"id": "ghi", "quantity": "ghi", "scale": 1000}, air | {"unit": "°C"}))
    same(values, [500, 50])
    assert "in °F, but it is read in °C" in history.notes[0]


def test_columns_by_group_or_number(tmp_path):
    text = ",East,,West,\ntime,ghi,air,ghi,air\n2024-05-01T10:00Z,1,2,3,4\n"
    sensors = [{"id": "a", "quantity": "ghi", "column": "West ghi"}, {"id": "b", "quantity": "ghi", "column": "#2"}]
    same(read(tmp_path, text, sensors)[1], [3, 1])
    same(read(tmp_path, "2024-05-01T10:00Z,8\n2024-05-01T10:01Z,9\n", sensors[1:])[1], [8, 9])


def test_a_comma_that_could_be_either_needs_the_setting(tmp_path):
    text = "time;ghi\n2024-05-01T10:00Z;987\n2024-05-01T10:01Z;1,012\n"
    with pytest.raises(InputError, match=r"comma in 1,012 .*files: \{decimal"):
        read(tmp_path, text)
    same(read(tmp_path, text, files={"decimal": "."})[1], [987, 1012])
    same(read(tmp_path, text, files={"decimal": ","})[1], [987, 1.012])


def test_a_code_page_can_be_set(tmp_path):
    sensors = [{"id": "a", "quantity": "ghi", "column": "Солнце"}]
    content = "Время;Солнце\n2024-05-01T10:00Z;5\n".encode("cp1251")
    with pytest.raises(InputError, match=r"files: \{encoding"):
        read(tmp_path, content, sensors)
    same(read(tmp_path, content, sensors, files={"encoding": "cp1251"})[1], [5])


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("", "is empty"),
        (HEADER, "has no rows of data"),
        (None, "No such file"),
        (
            "time,sun\n2024-05-01T10:00Z,5\n",
            r"none of the columns of site roof \('ghi'\).*Its columns are 'time', 'sun'",
        ),
        ("time,ghi,ghi\n2024-05-01T10:00Z,5,6\n", 'several columns are called \'ghi\'; set `column` to "#2" or "#3"'),
        ("time,ghi\n2024-05-01T10:00Z,5,25\n2024-05-01T10:01Z,6,5\n", "2 names, but rows have 3 cells.*decimal commas"),
        ("time,ghi\n2024-05-01T10:00Z,low\n", "line 2: .*isn't a number: 'low', which leaves nothing"),
        ("time,ghi (mV)\n2024-05-01T10:00Z,5\n", "`sensitivity`"),
        ("ghi,dni\n1,2\n3,4\n", "no column holds a date.*time_column"),
        (TEXT + "x" * (2**20 + 1) + "\n", "line 5: a line can be 1 MiB at most"),
        (b"\xd0\xcf\x11\xe0abc", "save it as xlsx or CSV"),
        (b"<html><body>Sign in", "a web page"),
        (bytes(range(256)), "is not text"),
        (b"PAR1 and no more", "damaged or cut off"),
        (b"\x1f\x8b and no more", "can't be unpacked"),
        (zipped(a=TEXT, b=TEXT), "archive of 2 files"),
        (zipped(**{"xl/workbook.xml": "<"}), "can't be read as a workbook"),
    ],
    ids=range(17),
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, told):
    with pytest.raises(InputError, match=f"data.txt.*{told}"):
        read(tmp_path, content)


def test_a_workbook_with_a_cover_sheet_and_typed_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Monthly report"])
    sheet, other = book.create_sheet("Data"), book.create_sheet("Other")
    for row in (["Roof"], [], ["Date", "Time", "ghi", "Air\n(°C)"]):
        sheet.append(row)
    for minute, values in enumerate(VALUES):
        sheet.append([datetime(2024, 5, 1), time(10, minute), *values])  # noqa: DTZ001
    sheet["C5"], sheet["D6"] = "0", "5,5"
    other.append(["when", "ghi"])
    other.append([45413.5, 9])
    book.save(tmp_path / "data.txt")
    times, values, history = read(tmp_path, None, SENSORS, timezone="UTC")
    assert times == TIMES
    same(values, VALUES)
    assert "only the sheet 'Data'" in history.notes[0]
    settings_ = {"sheet": "other", "time_column": "when"}
    assert read(tmp_path, None, timezone="UTC", files=settings_)[0] == [at("2024-05-01T12:00")]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.integers(-(10**9), 10**9), st.integers(0, 4), st.sampled_from([".,", ",.", ", ", ".'", ",\u00a0"]), st.booleans()
)
def test_numbers_in_any_locale(digits, places, marks, grouped):
    text = f"{digits / 10**places:{',' * grouped}.{places}f}".translate(str.maketrans(".,", marks))
    assert parse_number(text, marks[0]) == pytest.approx(digits / 10**places, abs=1e-9)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(st.tuples(*[st.none() | st.integers(-500, 150_000)] * 2), min_size=1, max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t,", "|."]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.sampled_from(["", "Title\n\n", "Logger,7\n"]),
    st.sampled_from(["", '"']),
)
def test_any_table_in_any_mix_of_forms(tmp_path_factory, cents, marks, end, encoding, title, quote):
    rows = [["time", "ghi", "Air (°C)"]]
    for minute, row in enumerate(cents):
        rows.append(
            [
                f"2024-05-01 10:0{minute}:00Z",
                *("" if c is None else f"{c / 100:.2f}".replace(".", marks[1]) for c in row),
            ]
        )
    text = title + "".join(marks[0].join(quote + cell + quote for cell in row) + "\n" for row in rows)
    times, values, _ = read(tmp_path_factory.mktemp("table"), text.replace("\n", end).encode(encoding), SENSORS)
    assert times == [TIMES[0] + 60 * minute for minute in range(len(cents))]
    same(values, np.array(cents, float) / 100)
