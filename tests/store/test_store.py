import random
import sqlite3
from contextlib import closing
from datetime import date

import pytest

from heliowatch.engine.tables import SCHEMAS
from heliowatch.errors import InputError, NewerFormatError
from heliowatch.store import Store, blocks, database, results
from tests.made_up import DAY, MIDNIGHT, NOON, alert, output, reading, served


@pytest.fixture
def db(tmp_path):
    with closing(database.open_for_writing(tmp_path)) as connection:
        connection.execute("PRAGMA synchronous = OFF")
        yield connection


@pytest.fixture
def store(db, tmp_path):
    return Store(tmp_path)


def compact(db):
    results.compact(db, results.due_blocks(db, MIDNIGHT + 1000 * DAY), 60)
    assert db.execute("SELECT count(*) FROM parts").fetchone() == (0,)


def test_the_last_row_of_each_key_is_read_however_it_was_merged(db, store):
    dice, expected = random.Random(1), {}
    for revision in range(40):
        keys = [
            (dice.choice("ab"), MIDNIGHT + 6 * 3600 * dice.randrange(10), dice.choice(["ghi", "dni"])) for _ in range(9)
        ]
        rows = [served(time, dice.random(), site, channel, revision=revision) for site, time, channel in keys]
        expected |= {key: row["value"] for key, row in zip(keys, rows, strict=True)}
        results.save(db, output(final=rows), NOON)
        if dice.random() < 0.2:
            compact(db)
        found = store.read("final")
        stored = zip(
            found["site"].to_pylist(), blocks.seconds(found).tolist(), found["channel"].to_pylist(), strict=True
        )
        assert found.schema == SCHEMAS["final"]
        assert sorted(zip(stored, found["value"].to_pylist(), strict=True)) == sorted(expected.items())


def test_a_correction_is_kept_beside_the_first_value(db, store):
    results.save(db, output(readings=[reading(NOON, 1.0), reading(NOON, 2.0, version=1)]), NOON)
    results.save(db, output(readings=[reading(NOON, 1.0, flags_final=4, ok_final=False)]), NOON)
    assert store.read("readings", columns=["value", "ok_final"]).to_pydict() == {
        "value": [1.0, 2.0],
        "ok_final": [False, None],
    }


@pytest.mark.parametrize("merged", [False, True])
def test_a_period_holds_the_steps_that_end_in_it(db, store, merged):
    hours = [served(MIDNIGHT + 3600 * hour, hour, channel=name) for hour in range(49) for name in ("ghi", "dhi")]
    results.save(db, output(live=hours), NOON)
    if merged:
        compact(db)

    def values(start, end):
        return store.read("live", "roof", ["dhi"], start, end)["value"].to_pylist()

    assert values(MIDNIGHT, MIDNIGHT + DAY) == list(range(1, 25))
    assert values(MIDNIGHT + DAY - 1, MIDNIGHT + DAY + 3600) == [24, 25]
    assert values(NOON, NOON - 7200) == []
    assert store.span("roof") == (MIDNIGHT, MIDNIGHT + 2 * DAY)
    assert store.span("elsewhere") is None
    assert store.read("live", "elsewhere", columns=["time"]).column_names == ["time"]


def test_latest_rows_and_source_counts(db, store):
    results.save(db, output(live=[served(NOON, 5), served(NOON + 60, 6), served(NOON, 20, channel="temp_air")]), NOON)
    results.save(db, output(live=[served(NOON + 120, 7), served(NOON + DAY, None, source="missing")]), NOON)
    assert store.latest("roof").select(["channel", "value"]).to_pylist() == [
        {"channel": "ghi", "value": None},
        {"channel": "temp_air", "value": 20},
    ]
    assert [tuple(row.values()) for row in store.sources(MIDNIGHT, MIDNIGHT + DAY).to_pylist()] == [
        ("roof", "ghi", "measured", 3),
        ("roof", "temp_air", "measured", 1),
    ]


def test_daily_rows_are_revised_and_chosen_by_their_noon(db, store):
    def day(number, irradiation):
        return {"date": date(2024, 6, number), "site": "roof", "channel": "ghi", "irradiation": irradiation}

    results.save(db, output(daily=[day(20, 1.0), day(21, 2.0), day(22, 3.0), day(21, 4.0)]), NOON)
    found = store.read("daily", start=MIDNIGHT, end=MIDNIGHT + DAY, columns=["date", "irradiation"])
    assert found.to_pylist() == [{"date": date(2024, 6, 21), "irradiation": 4.0}]


def test_alerts_by_state_and_period(db, store):
    results.save(db, output(alerts=[alert("a", NOON), alert("b", NOON + DAY)]), NOON)
    results.save(db, output(alerts=[alert("a", NOON, cleared=NOON + 60)]), NOON)
    for query, ids in [
        ({}, ["b", "a"]),
        ({"state": "open"}, ["b"]),
        ({"state": "cleared"}, ["a"]),
        ({"start": NOON + 60}, ["b"]),
        ({"end": NOON}, ["a"]),
        ({"before": (NOON + DAY, "b")}, ["a"]),
    ]:
        assert store.alerts(**query)["id"].to_pylist() == ids, query


def test_a_block_from_before_a_column_was_added_opens():
    old = output(live=[served(NOON, 5)]).live.drop_columns("clear_sky")
    rows = blocks.merge("live", blocks.pack_block(old), [blocks.pack_part(old)])
    assert rows.schema == SCHEMAS["live"]
    assert rows.select(["value", "clear_sky"]).to_pylist() == [{"value": 5, "clear_sky": None}]


def test_a_flood_of_rejected_input_is_counted_but_bounded(db, store, monkeypatch):
    monkeypatch.setattr(results, "REJECTED_KEPT", 3)
    results.reject(db, [results.Rejected(NOON, None, "readings", "json", "broken", str(n)) for n in range(10)])
    assert store.rejected()["item"].to_pylist() == ["9", "8", "7"]
    assert store.rejected_counts() == {"json": 10}


@pytest.mark.parametrize("opener", [Store, database.open_for_writing])
def test_a_newer_store_is_refused(db, tmp_path, opener):
    db.execute(f"PRAGMA user_version = {database.VERSION + 1}")
    with pytest.raises(NewerFormatError, match="upgrade Heliowatch"):
        opener(tmp_path)


def test_other_files_are_not_taken_for_a_store(tmp_path):
    with pytest.raises(InputError, match="holds no"):
        Store(tmp_path)
    with closing(sqlite3.connect(tmp_path / database.FILE_NAME)) as other:
        other.execute("CREATE TABLE theirs (x)")
    with pytest.raises(InputError, match="not a Heliowatch store"):
        database.open_for_writing(tmp_path)
    (tmp_path / database.FILE_NAME).write_bytes(b"noise" * 1000)
    with pytest.raises(InputError, match="damaged"):
        database.open_for_writing(tmp_path)
