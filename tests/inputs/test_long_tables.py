"""Tables with a row for each sensor or station and time."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from heliowatch.errors import InputError
from heliowatch.evaluation.files import hourly_column
from heliowatch.fleet.loading import parse_fleet
from heliowatch.inputs.file_history import EVERY_SITE, frames_history, open_history
from heliowatch.inputs.files import joined_series
from heliowatch.inputs.following import Follower
from tests.inputs.helpers import NAN, at, fleet_of, read, same, site_keys, skips

NOON = at("2024-05-13T12:00")
SENSORS = ({"id": "ghi", "quantity": "ghi", "column": "sun"}, {"id": "air", "quantity": "temp_air", "column": "t"})
LONG = {"sensor_column": "tag", "value_column": "value"}
MINUTES = range(1, 21)
EXPECTED = [[500 + minute, minute] for minute in MINUTES]


def stamp(minute, second=0):
    return f"{pd.Timestamp(NOON + 60 * minute + second, unit='s').isoformat()}Z"


def long_rows(by_key=False, lag=0):
    rows = [(key, stamp(at, lag * (key == "t")), base + at) for at in MINUTES for key, base in (("sun", 500), ("t", 0))]
    return "".join(f"{key},{time},{value}\n" for key, time, value in (sorted(rows) if by_key else rows))


@pytest.mark.parametrize("by_key", [False, True])
@pytest.mark.parametrize("lag", [0, -7])
def test_each_key_is_a_sensor(tmp_path, by_key, lag):
    others = f"door,{stamp(1)},open\nsun,{stamp(21)},unavailable\n"
    times, values, history = read(tmp_path, "tag,time,value\n" + long_rows(by_key, lag) + others, SENSORS, files=LONG)
    assert times == [NOON + 60 * minute for minute in range(1, 22)]
    same(values, [*EXPECTED, [NAN, NAN]])
    assert history.remarks() == []


def test_keys_keep_their_own_intervals(tmp_path):
    fast = "".join(f"sun,{stamp(0, second)},{second}\n" for second in range(10, 1201, 10))
    slow = "".join(f"t,{stamp(minute)},{minute}\n" for minute in MINUTES)
    _, values, _ = read(tmp_path, "tag,time,value\n" + fast + slow, SENSORS, files=LONG)
    same(values, [[60 * minute - 25, minute] for minute in MINUTES])


@pytest.mark.parametrize(
    ("header", "lag", "column", "told"),
    [
        ("entity_id,last_changed,state", 30, "state", "sensor_column: entity_id, value_column: state"),
        ("Tag Name,time,Value", 0, "ghi", 'sensor_column: "Tag Name", value_column: Value'),
        ("what,time,value", 30, "value", "sensor_column: what, value_column: value"),
        ("mast,time,ghi", 0, "ghi", "station_column: mast, station: 'sun'"),
        ("device,time,ghi", 30, "ghi", "sensor_column: device}"),
    ],
)
def test_a_key_column_without_a_setting_is_refused(tmp_path, header, lag, column, told):
    sensor = {"id": "ghi", "quantity": "ghi", "column": column}
    with pytest.raises(InputError, match=f"its column '{header.split(',')[0]}'.*{told}"):
        read(tmp_path, f"{header}\n{long_rows(True, lag)}", [sensor])


def test_a_number_that_explains_repeated_times_is_a_key_whatever_its_name(tmp_path):
    rows = "".join(f"{stamp(minute)},{minute % 7},{code},{code + minute}\n" for code in (4, 9) for minute in MINUTES)
    with pytest.raises(InputError, match="station_column: nr"):
        read(tmp_path, "time,okta,nr,ghi\n" + rows)


@pytest.mark.parametrize(("header", "keys"), [("t,what,x", ("ghi", "temp")), ("t,what,value", ("a1", "b2"))])
def test_keys_at_irregular_times_are_not_averaged(tmp_path, header, keys):
    lags = iter(np.random.default_rng(0).integers(0, 25, 40))
    rows = [f"{stamp(at, 30 * turn + next(lags))},{key},{at}\n" for at in MINUTES for turn, key in enumerate(keys)]
    with pytest.raises(InputError, match="sensor_column: what"):
        read(tmp_path, f"{header}\n" + "".join(rows), [{"id": "ghi", "quantity": "ghi", "column": "#3"}])


def test_a_second_key_column_is_not_ignored(tmp_path):
    rows = "".join(f"{place},{line}" for place in "ab" for line in long_rows().splitlines(True))
    with pytest.raises(InputError, match="station_column: station"):
        read(tmp_path, "station,tag,time,value\n" + rows, SENSORS, files=LONG)
    with pytest.raises(InputError, match=r"sensor_column: \[host, tag\]"):
        read(tmp_path, "host,tag,time,value\n" + rows, SENSORS, files=LONG)


@pytest.mark.parametrize("name", ["sky", "Station 1", "Plant", "state", "source"])
def test_columns_that_only_change_are_no_keys(tmp_path, name):
    draws = np.random.default_rng(1).integers(0, 3, 60)
    cells = draws if name[0].isupper() else np.array(["clear", "cloudy", "wet"])[draws]
    rows = [f"{stamp(minute)},{minute},{cell}\n" for minute, cell in enumerate(cells)]
    times, _, _ = read(tmp_path, f"time,ghi,{name}\n" + "".join(rows + rows[:9]))
    assert len(times) == 60


def test_columns_that_are_no_text_do_no_harm(tmp_path):
    odd = {"raw": [b"\xff", b"\xfe"], "half": np.ones(2, np.float16), "age": pd.to_timedelta([1, 2], "s")}
    pd.DataFrame({"time": [stamp(1), stamp(2)], "ghi": [1, 2], **odd}).to_parquet(tmp_path / "data.txt")
    same(read(tmp_path, None)[1], [1, 2])


def test_units_and_quality_come_from_their_columns(tmp_path):
    rows = f"sun,{stamp(1)},0.5,kW/m2,Good\nt,{stamp(1)},50,°F,Good\nt,{stamp(2)},0,°F,Bad\n,{stamp(2)},1,,Good\n"
    _, values, history = read(tmp_path, "tag,time,value,unit,quality\n" + rows, SENSORS, files=LONG)
    same(values, [[500, 10], [NAN, NAN]])
    assert skips(history) == [(4, "a reading whose quality is bad", 1), (5, "a row that names no sensor", 1)]


def test_annotated_influx_tables_with_different_columns(tmp_path):
    def table(field, minutes, base, *tags):
        names = ["", "result", "table", "_start", "_stop", "_time", "_value", *tags, "_field"]
        notes = [
            f"#{note}" + f",{cell}" * (len(names) - 1) for note, cell in (("group", "false"), ("datatype", "long"))
        ]
        rows = [",".join(["", "", "0", stamp(0), stamp(60), stamp(at), str(base + at), *tags, field]) for at in minutes]
        return "\r\n".join([*notes, ",".join(names), *rows, "", ""])

    content = table("sun", MINUTES[:10], 500) + table("t", MINUTES, 0, "room") + table("sun", MINUTES[10:], 500)
    _, values, _ = read(tmp_path, content, SENSORS, files={"sensor_column": "_field", "value_column": "_value"})
    same(values, EXPECTED)


def test_a_device_column_with_several_readings(tmp_path):
    rows = f"a,{stamp(1)},1,2\nb,{stamp(1)},3,4\n"
    sensors = [{"id": name[0], "quantity": "ghi", "column": name} for name in ("a/up", "b/down")]
    same(read(tmp_path, "device,time,up,down\n" + rows, sensors, files={"sensor_column": "device"})[1], [1, 4])


def test_wrong_settings_are_named(tmp_path):
    content = "tag,time,value\n" + long_rows()
    for files, sensors, told in (
        ({**LONG, "value_column": "valu"}, SENSORS, "'valu', which `files.value_column` names; did you mean 'value'"),
        ({**LONG, "value_column": "tag"}, SENSORS, "'tag' can be only one of"),
        ({"value_column": "value"}, SENSORS, "value_column needs sensor_column"),
        (LONG, ["ghi"], "Its columns are 'sun', 't'"),
    ):
        with pytest.raises(InputError, match=told):
            read(tmp_path, content, sensors, files=files)


def stations():
    files = [{**LONG, "station_column": "STN", "station": name} for name in (260, "De Bilt")]
    fleet = parse_fleet(
        {"sites": [site_keys(SENSORS, id=id_, files=own) for id_, own in zip("ab", files, strict=True)]}
    )
    rows = [(name, *line.split(",")) for line in long_rows().split() for name in ("260", "De Bilt", "999")]
    frame = pd.DataFrame(rows, columns=["STN", "tag", "time", "value"]).astype({"value": float})
    frame.loc[frame.STN == "De Bilt", "value"] += 1
    return fleet, frame


@pytest.mark.parametrize("form", ["csv", "parquet", "frame"])
def test_one_table_feeds_several_sites(tmp_path, form):
    fleet, frame = stations()
    if form == "frame":
        history = frames_history(fleet, {EVERY_SITE: frame})
    else:
        getattr(frame, f"to_{form}")(tmp_path / "all", index=False)
        history = open_history(fleet, [str(tmp_path / "all")], [], tmp_path / "spool")
    same(history.readings("a", 0, 2**40).values, EXPECTED)
    same(history.readings("b", 0, 2**40).values, np.add(EXPECTED, 1))
    assert [one[1:] for one in skips(history)] == [("a row of a site that isn't in the fleet", 40)]


def test_compare_takes_a_key_as_its_column(tmp_path):
    rows = "".join(
        f"{name},{stamp(60 * hour)},{base + hour}\n" for name, base in (("a", 5), ("b", 9)) for hour in (1, 2)
    )
    for header, column in (("tag,time,value", "b"), ("station,time,ghi", "b/ghi")):
        (tmp_path / "a.csv").write_text(f"{header}\n{rows}")
        assert hourly_column(str(tmp_path / "a.csv"), column, None, "end").tolist() == [10, 11]


def test_following_gives_what_the_whole_file_does(tmp_path):
    """Most lines are of other sensors, so a step's samples lie hundreds of lines apart."""
    keys = ["t", *(f"other{number}" for number in range(40)), "sun"]
    lines = [f"{key},{stamp(minute)},{minute}\n" for minute in range(1, 61) for key in keys]
    fleet, path, sent = fleet_of(SENSORS, files=LONG, step="30min"), tmp_path / "log.csv", {}

    def deliver(kind, messages):
        for message in messages:
            sent.setdefault(message["time"], {}).update(message["values"])

    for length in (0, 1000, 1250, 2480, len(lines)):
        path.write_text("tag,time,value\n" + "".join(lines[:length]))
        Follower(fleet, str(path), False, tmp_path / "state.json", lambda text: None).poll(deliver)
    assert sent == {stamp(end): pytest.approx({"ghi": end - 14.5, "air": end - 14.5}) for end in (30, 60)}


def test_series_are_joined_in_blocks_that_keep_a_correction_with_its_row(monkeypatch):
    monkeypatch.setattr(joined_series, "_BLOCK_CELLS", 1)
    parts = [(np.array([1, 2, 2]), np.array([[1.0], [2], [3]])), (np.array([2, 3]), np.array([[7.0], [8]]))]
    times, values = zip(*joined_series.joined(parts, [[0], [1]], 2), strict=True)
    assert [block.tolist() for block in times] == [[1], [2, 2], [3]]
    same(np.concatenate(values), [[1, NAN], [2, 7], [3, NAN], [NAN, 8]])


def test_many_keys_take_room_for_their_values_only(tmp_path):
    sensors = [{"id": f"s{number}", "quantity": "ghi"} for number in range(150)]
    rows = "".join(f"s{number},{NOON + 60 * minute},{number}\n" for minute in range(60) for number in range(150))
    tracemalloc.start()
    _, values, _ = read(tmp_path, "tag,time,value\n" + rows, sensors, files=LONG)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    same(values, np.tile(np.arange(150), (60, 1)))
    assert peak < 9000 * 150 * 8  # what a cell for each row and sensor would take
