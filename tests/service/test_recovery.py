"""Restarts, damage, edits of the fleet, retention and sinks, with the real engine in this process."""

import sqlite3
from contextlib import closing
from itertools import pairwise

import pyarrow as pa
import pytest

from heliowatch.engine.tables import EMPTY
from heliowatch.errors import InputError, SnapshotError
from heliowatch.store import Store, blocks, database, input_log
from heliowatch.store.live_backup import back_up
from tests.made_up import DAY, MIDNIGHT, NOON, entries, fleet_of, output, site
from tests.service.harness import Time, get, running

MORNING = MIDNIGHT + 8 * 3600


def change(folder, query):
    with closing(sqlite3.connect(folder / database.FILE_NAME)) as db, db:
        return db.execute(query).fetchall()


def contents(folder):
    store = Store(folder)
    tables = {name: store.read(name).to_pylist() for name in ("readings", "live", "final", "daily")}
    return tables | {"alerts": store.alerts().to_pylist(), "sources": store.sources().to_pylist()}


async def run_through(folder, *stretches, fleet=None, **settings):
    """A run of the service for each stretch; each ends with a snapshot."""
    for stretch in stretches:
        async with running(folder, fleet, **settings) as (service, _):
            await service.submit(stretch)


DAMAGE = {
    "changed": "UPDATE chunks SET data = zeroblob(length(data)) WHERE slot = {} AND name != 'serve/setup'",
    "incomplete": "DELETE FROM chunks WHERE slot = {} AND name = 'serve/setup'",
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("runs", [1, 3])
async def test_a_damaged_snapshot_gives_way_to_the_one_before_and_the_log(tmp_path, damage, runs, caplog):
    stretches = [entries(MORNING + 3600 * hour, 60, ghi=0.0) for hour in range(runs + 1)]
    await run_through(tmp_path / "sound", [entry for stretch in stretches for entry in stretch])
    await run_through(tmp_path / "damaged", *stretches[:-1])
    change(tmp_path / "damaged", DAMAGE[damage].format("(SELECT slot FROM snapshots ORDER BY position DESC)"))
    await run_through(tmp_path / "damaged", stretches[-1])
    assert "passing over the snapshot" in caplog.text
    assert contents(tmp_path / "damaged") == contents(tmp_path / "sound")


async def test_with_no_snapshot_left_it_starts_only_when_told_to_relearn(tmp_path):
    await run_through(tmp_path, entries(NOON, 10), entries(NOON + 600, 10))
    change(tmp_path, DAMAGE["changed"].format("slot"))
    with pytest.raises(SnapshotError, match="--relearn"):
        await run_through(tmp_path, [])
    await run_through(tmp_path, entries(NOON + 1200, 10), relearn=True)
    await run_through(tmp_path, entries(NOON + 1800, 10))
    assert Store(tmp_path).read("live", names=["ghi"])["source"].to_pylist() == ["measured"] * 40


async def test_sites_and_sensors_can_come_go_and_move_between_runs(tmp_path):
    def both(start, second):
        readings = entries(start, 120, ghi=0.0, wind=None) + entries(start, 120, second, ghi=0.0)
        return sorted(readings, key=lambda entry: entry.time)

    before = fleet_of(site(neighbours=[]), site("old", neighbours=[]))
    moved = site(sensors={"wind": "wind_speed", "ghi": "ghi"}, longitude=-0.5, neighbours=[])  # into another region
    after = fleet_of(site("new", neighbours=[]), moved)
    await run_through(tmp_path, both(MORNING, "old"), fleet=before)
    [known] = Store(tmp_path).alerts("roof").to_pylist()
    await run_through(tmp_path, both(MORNING + 7200, "new"), fleet=after)
    rows = contents(tmp_path)
    change(tmp_path, DAMAGE["changed"].format("(SELECT slot FROM snapshots ORDER BY position DESC)"))
    async with running(tmp_path, after) as (service, client):  # from a snapshot of the old fleet, through the edit
        assert contents(tmp_path) == rows
        dead = [alert for alert in await get(client, "/v1/alerts") if alert["kind"] == "dead"]
        assert {alert["site"]: alert["cleared"] is None for alert in dead} == {"roof": True, "new": True, "old": False}
        assert known["id"] in [alert["id"] for alert in dead]
        assert [row["channel"] for row in await get(client, "/v1/sites/roof/latest")] == ["ghi", "wind_speed"]
        assert service.store.fleet() == after
        assert len(service.store.read("live", "old", ["ghi"])) == 120
        assert len(service.store.read("live", "roof", ["ghi"])) == 240


async def test_input_accepted_before_an_edit_is_checked_under_the_fleet_of_its_time(tmp_path):
    await run_through(tmp_path, entries(NOON, 5))
    with closing(database.open_for_writing(tmp_path)) as db:  # as a crash leaves it: logged, but not yet fed
        input_log.Appender(input_log.Setup(fleet_of(), "data")).append(db, entries(NOON + 300, 5), NOON)
    await run_through(tmp_path, [], fleet=fleet_of(site(sensors={"ghi": "ghi"})))
    assert len(Store(tmp_path).read("readings", names=["air"])) == 10


async def test_a_second_service_on_the_folder_is_refused(tmp_path):
    async with running(tmp_path):
        with pytest.raises(InputError, match="another `heliowatch serve` is using"):
            await run_through(tmp_path, [])


@pytest.mark.parametrize("snapshot_every", [0, 600])
async def test_a_backup_taken_while_serving_carries_on_the_same(tmp_path, snapshot_every):
    later = entries(NOON + 3600, 60, ghi=0.0)
    async with running(tmp_path / "data", snapshot_every=snapshot_every) as (service, _):
        for start in range(NOON, NOON + 3600, 900):
            await service.drain()
            await service.submit(entries(start, 15, ghi=0.0))
        assert bool(change(tmp_path / "data", "SELECT * FROM snapshots")) == (snapshot_every == 0)
        back_up(tmp_path / "data", tmp_path / "copy")
        await service.submit(later)
    await run_through(tmp_path / "copy", later)
    assert contents(tmp_path / "copy") == contents(tmp_path / "data")
    with pytest.raises(InputError, match="already holds a store"):
        back_up(tmp_path / "data", tmp_path / "copy")


async def test_with_retention_the_store_stops_growing(tmp_path):
    time, counts = Time(MIDNIGHT), []
    fleet = fleet_of(site(step="10min", late_window="1d"))
    async with running(tmp_path, fleet, keep_series=3 * DAY, keep_daily=5 * DAY, **time.settings()) as (service, _):
        for day in range(16):
            time.pass_(DAY)
            await service.submit(entries(MIDNIGHT + day * DAY, 1440)[9::10])
            await service.drain()
            await service.chores.once()
            tables = ("log", "blocks", "parts", "outputs", "days", "sources")
            counts.append([change(tmp_path, f"SELECT count(*) FROM {table}")[0][0] for table in tables])
        assert service.store.span("roof") == (MIDNIGHT + 13 * DAY + 600, MIDNIGHT + 16 * DAY)
        assert 0 < len(service.store.read("daily")) <= 5
    assert max(map(sum, counts[12:])) <= max(map(sum, counts[7:11]))


def test_a_leap_of_the_clock_is_logged_in_pieces(tmp_path):
    with closing(database.open_for_writing(tmp_path)) as db:
        input_log.Appender(input_log.Setup(fleet_of(), "data")).append(
            db, entries(NOON, 1) + entries(NOON + 365 * DAY, 1), NOON
        )
        times, position = [NOON], 0
        while records := input_log.read(db, position, input_log.end(db)):
            times.append(records[-1].entries()[-1].time)
            position = records[-1].position
    rows = [2 * (later - earlier) / 60 for earlier, later in pairwise(times)]
    assert times[-1] == NOON + 365 * DAY + 60
    assert max(rows) <= 2 * input_log.RECORD_WEIGHT


async def test_a_sink_gets_every_row_through_an_outage_and_a_restart(tmp_path):
    received, refusal = [], {"time": NOON, "site": "roof", "reason": "no room", "item": "{}"}

    async def down(tables):
        raise ConnectionError("the sink is down")

    async def up(tables):
        received.append(tables)
        return output(rejected=[refusal]).rejected if len(received) == 1 else EMPTY["rejected"]

    async with running(tmp_path, sinks={"sink": down}) as (service, _):
        await service.submit(entries(NOON, 3000))
        await service.drain()
        await service.chores.once()
        assert service.store.span("roof") == (NOON + 60, NOON + 3000 * 60)
    await run_through(tmp_path, entries(NOON + 3000 * 60, 10), sinks={"sink": up})
    live = pa.concat_tables([tables["live"] for tables in received if "live" in tables])
    assert sorted(blocks.seconds(live)) == blocks.seconds(Store(tmp_path).read("live")).tolist()
    assert {name for tables in received for name in tables} >= {"readings", "final", "daily"}
    assert Store(tmp_path).rejected_counts() == {"refused_by_sink": 1}
