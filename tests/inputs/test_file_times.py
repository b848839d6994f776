from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.errors import InputError
from heliowatch.inputs.file_history import open_history
from heliowatch.inputs.files.time_text import parse_stamp
from tests.inputs.helpers import at, fleet_of, read, same, skips

AROUND_MIDNIGHT = [at("2024-05-13T23:58") + 60 * row for row in range(4)]


def table(header, stamps):
    return f"{header},ghi\n" + "".join(f"{stamp},{row}\n" for row, stamp in enumerate(stamps))


def written(times, form, zone=UTC):
    return [form(time) if callable(form) else datetime.fromtimestamp(time, zone).strftime(form) for time in times]


FULL_WIDTH = str.maketrans("0123456789/:- ", "０１２３４５６７８９／：－\u3000")
ARABIC = str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")
FORMS = [
    ("time", "%Y-%m-%d %H:%M"),
    ("time", "%Y-%m-%dT%H:%M:%S.0000000Z"),
    ("time", "%Y-%m-%d %H:%M:%S UTC"),
    ("time", "%Y/%m/%d %H:%M:%S"),
    ("time", "%d/%m/%Y %H:%M"),
    ("time", "%-m/%-d/%y %-I:%M:%S %p"),
    ("Zeit", "%d.%m.%Y %H:%M"),
    ("aika", "%-d.%-m.%Y %H.%M"),
    ("time", "%d-%b-%y %H:%M"),
    ("time", '"%B %-d, %Y %I:%M %p"'),
    ("time", "%a %b %d %H:%M:%S %Y"),
    ("time", "%H:%M %d/%m/%Y"),
    ("time", "%y-%m-%d %H:%M"),
    ("time", "%Y%m%dT%H%M%SZ"),
    ("time", "%Y%m%d:%H%M"),
    ("TIMESTAMP_END", "%Y%m%d%H%M"),
    ("time", "%Y年%-m月%-d日 %H:%M"),
    ("time", str),
    ("time", lambda time: written([time], "%Y/%m/%d %H:%M")[0].translate(FULL_WIDTH)),
    ("time", lambda time: written([time], "%d.%m.%Y %H:%M")[0].translate(ARABIC if time % 120 else {})),
    ("date,time", lambda time: ",".join(written([time], form)[0].translate(FULL_WIDTH) for form in ("%F", "%T"))),
    ("time", lambda time: str(time).translate(FULL_WIDTH)),
    ("time", lambda time: f"{int(written([time], '%Y%m%d%H%M')[0]):.11E}"),
    ("time", lambda time: f"{time:.8e}"),
    ("x", str),
    ("time", lambda time: time * 1000),
    ("time", lambda time: time * 10**9),
    ("time", lambda time: f"{time / 86400 + 25569:.5f}"),
    ("time", lambda time: written([time], "%d/%m/%Y %H:%M")[0].removesuffix(" 00:00")),
    ("time", lambda time: written([time], "%F %H:%M")[0].replace("14 00:00", "13 24:00")),
    ("date,time", "%F,%T"),
    ("date,time", "%d/%m/%Y,%-H:%M"),
    ("date,time", "%Y%m%d,%H%M"),
    ("date,time", "%F,%H%M%S"),
    ("date,time", lambda time: f"{time // 86400 + 25569},{time % 86400 / 86400:.8f}"),
    ("Date,Heure", "%d/%m/%Y,%Hh%M"),
    ("Date,Time", lambda time: written([time], "%-m/%d/%y,%-I:%M %p")[0][:-1]),
    ("YYYYMMDD,HH,MM", "%Y%m%d,%H,%M"),
    ("date,hour,minute", "%F,%-H,%-M"),
    ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
    ("YYYY,MM,DD,hh,mm,ss", "%Y,%m,%d,%H,%M,%S"),
    ("year,doy,time", "%Y,%j,%H:%M"),
    ("Year,DOY,hhmm", lambda time: written([time], "%Y,%j,%H%M")[0].replace("135,0000", "134,2400")),
    ("local,time_utc", lambda time: ",".join(written([time + 7200, time], "%F %T"))),
]


@pytest.mark.parametrize(("header", "form"), FORMS, ids=range(len(FORMS)))
def test_every_form_of_time(tmp_path, header, form):
    times, values, history = read(tmp_path, table(header, written(AROUND_MIDNIGHT, form)), timezone="UTC")
    assert (times, history.skipped) == (AROUND_MIDNIGHT, [])
    same(values, range(4))


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("time", "2024-05-13 05:00-07:00"),
        ("time", "13.05.2024 17:30 +0530"),
        ("time", "2024-05-13 14:00 CEST"),
        ("time", "2024-05-13 14:00+02:00[Europe/Paris]"),
        ("time_UTC", "2024-05-13 12:00"),
        ('"Date Time, GMT-07:00"', "05/13/24 05:00:00 AM"),
        ("period_start", "2024-05-13T11:59Z"),
        ("period", "2024-05-13T11:59:00Z/2024-05-13T12:00:00Z"),
    ],
)
def test_what_the_file_states_comes_before_the_sites_zone(tmp_path, header, stamp):
    assert read(tmp_path, table(header, [stamp]), timezone="Asia/Tokyo")[0] == [at("2024-05-13T12:00")]


@pytest.mark.parametrize("header", ["time", "MESS_DATUM", "x"])
@pytest.mark.parametrize("stamp", ["2.02406E+11", '"2,02406E+13"', "2.02E+09", "1.71456E+09", "1.714558e+12"])
def test_stamps_that_a_spreadsheet_has_rounded_are_refused_as_that(tmp_path, header, stamp):
    with pytest.raises(InputError, match=f"the times in '{header}' have lost their last digits"):
        read(tmp_path, table(header, [stamp] * 3), timezone="UTC")


def test_local_stamps_without_a_zone_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: the time has no offset from UTC; set `timezone` for site roof"):
        read(tmp_path, table("time", ["2024-05-13 12:00"]))


def test_named_time_columns(tmp_path):
    text = table("a,b,c,d", ["101,2024,134,1200"])
    assert read(tmp_path, text, timezone="UTC", files={"time_column": ["b", "c", "d"]})[0] == [at("2024-05-13T12:00")]


def test_impossible_dates_are_skipped(tmp_path):
    stamps = ["2023,2,28,12,0", "2023,2,29,12,0", "2023,13,1,12,0", "2023,2,28,25,0", "2023,2,28,12,61"]
    times, _, history = read(tmp_path, table("year,month,day,hour,minute", stamps), timezone="UTC")
    assert (times, skips(history)) == ([at("2023-02-28T12:00")], [(3, "a row whose time can't be read", 4)])


@pytest.mark.parametrize(
    ("dates", "first", "guessed"),
    [
        (["10/9/90", "10/13/90"], "1990-10-09", False),
        (["10/9/1990", "13/9/1990"], "1990-09-10", False),
        (["2/1/2019", "2/2/2019", "2/3/2019"], "2019-02-01", True),
        (["2/1/2019", "3/1/2019"], "2019-01-02", True),
        (["02.01.2019"], "2019-01-02", True),
        (["11/11/2015"], "2015-11-11", False),
    ],
)
def test_the_order_of_day_and_month(tmp_path, dates, first, guessed):
    times, _, history = read(tmp_path, table("time", [f"{date} 12:00" for date in dates]), timezone="UTC")
    assert times[0] == at(f"{first}T12:00")
    assert any("date_order" in note for note in history.notes) == guessed


def test_the_last_row_of_a_long_file_can_decide_the_order(tmp_path):
    stamps = written(range(at("2024-03-04T00:00"), at("2024-03-05T00:00"), 5), "%m/%d/%Y %T")
    times, _, _ = read(tmp_path, table("time", [*stamps, "03/20/2024 12:00:00"]), timezone="UTC")
    assert times[0] == at("2024-03-04T00:00")


def test_an_order_that_nothing_tells_needs_the_setting(tmp_path):
    text = table("time", ["01/02/2024 12:00"])
    with pytest.raises(InputError, match=r"01/02/2024 is day-first or month-first.*files: \{date_order"):
        read(tmp_path, text, timezone="UTC")
    assert read(tmp_path, text, timezone="UTC", files={"date_order": "mdy"})[0] == [at("2024-01-02T12:00")]
    assert read(tmp_path, text.replace("time", "time (dd/mm/yyyy)"), timezone="UTC")[0] == [at("2024-02-01T12:00")]
    with pytest.raises(InputError, match="both day-first dates"):
        read(tmp_path, table("time", ["13/02/2024 12:00", "02/14/2024 12:00"]), timezone="UTC")


def test_daily_files_decide_the_order_together(tmp_path):
    for day in (12, 13):
        (tmp_path / f"{day}.csv").write_text(table("time", [f"{day}/02/2024 12:00"]))
    history = open_history(fleet_of(timezone="UTC"), [f"roof={tmp_path}/*.csv"], [], tmp_path / "spool")
    assert history.span("roof") == (at("2024-02-12T12:00"), at("2024-02-13T12:00"))


CHANGES = [
    ("Europe/Paris", "2024-10-27T01:00"),
    ("Europe/Paris", "2024-03-31T01:00"),
    ("America/Denver", "2023-11-05T08:00"),
    ("America/Santiago", "2024-04-07T03:00"),
    ("Australia/Lord_Howe", "2024-04-06T15:00"),
]


# Hourly stamps don't repeat in Lord Howe's half hour, so there is no order to go by.
CASES = [(*change, minutes) for change in CHANGES for minutes in (1, 30, 60)][:-1]


@pytest.mark.parametrize(("zone", "change", "minutes"), CASES)
@pytest.mark.parametrize("order", ["written", "newest first", "sorted as text", "closed before the change"])
def test_local_time_through_a_change_of_the_clocks(tmp_path, zone, change, minutes, order):
    true = list(range(at(change) - 3 * 3600, at(change) + 3 * 3600, minutes * 60))
    stamps = written(true, "%F %R", ZoneInfo(zone))
    if order == "closed before the change":
        before = datetime.fromtimestamp(at(change) - 1, ZoneInfo(zone)).utcoffset().total_seconds()
        stamps[true.index(at(change))] = written([at(change) + before], "%F %R")[0]
    header, *rows = table("time", stamps).splitlines(True)
    rows = {"newest first": rows[::-1], "sorted as text": sorted(rows, key=lambda row: row[:16])}.get(order, rows)
    times, values, history = read(tmp_path, header + "".join(rows), timezone=zone, step=f"{minutes}min")
    assert (times, history.skipped) == (true, [])
    same(values, range(len(true)))


def test_a_logger_that_ignores_summer_time_is_told_so(tmp_path):
    stamps = written(range(at("2024-03-31T01:00"), at("2024-03-31T04:00"), 60), "%F %R")
    (skipped,) = read(tmp_path, table("time", stamps), timezone="Europe/Paris")[2].skipped
    assert skipped.count >= 59
    assert "ignores summer time, set `timezone`" in skipped.cause


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.integers(at("1980-01-01T00:00"), at("2060-01-01T00:00")),
    st.sampled_from(["dmy %d/%m/%Y", "mdy %-m/%-d/%y", "ymd %y.%m.%d", "mdy %F", "mdy %d %B %Y", "dmy %A, %b %-d %Y"]),
    st.sampled_from([" %T", "T%T", " %-I:%M:%S %p", ", %T.000", "_%H:%M:%S"]),
    st.none() | st.integers(-48, 56),
)
def test_any_stamp_is_read_as_it_was_written(time, dated, clock, quarters):
    order, date = dated.split(" ", 1)
    east = 900 * (quarters or 0)
    offset = "" if quarters is None else f"{'-' if east < 0 else '+'}{abs(east) // 3600:02d}:{abs(east) // 60 % 60:02d}"
    assert parse_stamp(written([time + east], date + clock)[0] + offset, order) == (time * 1000, quarters is not None)


def test_stamps_a_little_off_the_grid_keep_their_values(tmp_path):
    true = at("2024-05-13T12:00") + 60 * np.arange(200)
    for lean, jitter in ((0, 20), (17, 2), (-28, 5)):
        off = true + lean + np.random.default_rng(1).integers(-jitter, jitter + 1, len(true))
        times, values, history = read(tmp_path, table("time", off))
        assert (times, values[:, 0].tolist(), history.skipped) == (true.tolist(), list(range(200)), [])
