"""A data folder of each release, killed at midday with alerts open."""

from contextlib import closing

import pytest

from heliowatch.engine.arrow_rows import small_table
from heliowatch.engine.state import packing
from heliowatch.engine.tables import DailyRow
from heliowatch.processors.performance import Performance
from heliowatch.rebuilding.revisions import Reviser
from heliowatch.store import Store, database, input_log, snapshot_slots
from heliowatch.store.blocks import DAY, plain_rows, seconds
from tests.rebuilding.conftest import in_this_process  # noqa: F401
from tests.releases.saved import FIRST, RELEASES, every_release, keyed, later_releases
from tests.service.harness import NEVER, running


@pytest.fixture
def folder(tmp_path, release):
    release.unpack_store(tmp_path)
    return tmp_path


def rows(store):
    tables = {name: store.read(name) for name in ("readings", "live", "final", "daily", "health")}
    return keyed(tables | {"alerts": store.alerts()})


def open_alerts(store):
    return sorted(store.alerts(state="open")["id"].to_pylist())


def test_the_present_formats_have_their_fixtures():
    assert {"store": database.VERSION, "snapshot": packing.VERSION} in [each.expected["formats"] for each in RELEASES]


@every_release
def test_it_holds_what_it_held(folder, release):
    assert (folder / "heliowatch.db-wal").stat().st_size
    store = Store(folder)
    assert store.fleet() == release.fleet
    assert release.changed_tables(rows(store)) == []
    assert open_alerts(store) == release.expected["open_alerts"]
    assert store.events()["event"].to_pylist() == release.expected["events"]


@later_releases
def test_history_waits_in_it_and_only_its_log_has_the_last_takeover(folder, release):
    waiting, requests = Store(folder).rebuilds()
    assert waiting == release.pending_sites != []
    assert {site: each.outcome for site, each in requests.items() if not each.is_open} == release.expected["rebuilt"]
    with closing(database.open_for_reading(folder)) as db:
        after = max(snapshot.position for snapshot in snapshot_slots.listed(db))
        [found] = db.execute("SELECT * FROM log WHERE kind = 'takeover' AND position > ?", (after,)).fetchall()
    assert {each.site for each in input_log.Record(*found).takeover().sites} >= {*release.expected["rebuilt"]} != set()


@pytest.mark.parametrize("release", [FIRST], ids=str)
def test_its_days_have_no_performance_ratio_and_a_rebuild_sees_no_change_in_that(folder, release):
    store, site = Store(folder), release.fleet.sites[0]
    stored = {name: store.read(name, site.id) for name in ("readings", "final", "daily", "health")}
    days = plain_rows(stored["daily"])
    assert days and {row[name] for row in days for name in Performance._fields} == {None}

    def revised(**ratios):
        rows = [
            DailyRow(**{name: row[name] for name in row.keys() - set(Performance._fields)}, **ratios) for row in days
        ]
        reviser = Reviser(store, site)
        reviser.add(stored | {"daily": small_table("daily", rows)})
        return len(reviser.take(None).daily)

    kept = {(time - 1 + site.solar_offset) // DAY for time in seconds(stored["final"]).tolist()}  # the rest has expired
    assert kept and (revised(), revised(pr=0.8)) == (0, sum(row["date"] in kept for row in days))


@every_release
@pytest.mark.parametrize("restart", [False, True], ids=["at once", "after a snapshot of its own"])
async def test_it_carries_on_as_the_release_did(folder, release, caplog, restart):
    if restart:
        async with running(folder, release.fleet):
            pass
    async with running(folder, release.fleet, history_quiet=NEVER) as (service, _):
        await service.rebuilt()
        held = rows(service.store)
        assert release.changed_tables(held) == []
        assert open_alerts(service.store) == release.expected["open_alerts"]
        await service.submit(release.entries("after"))
        await service.drain()
    assert not caplog.records  # such as of a snapshot that was passed over
    store, news = Store(folder), release.rows("pending", "after")
    assert release.departures(rows(store), {name: held[name] | news[name] for name in held}) == []
    assert not len(store.rejected())  # what the first release found too old is history now
    assert store.rebuilds()[0] == [row["site"] for row in news.get("rejected", {}).values()]
