"""A data folder of release fc70b35, killed at midday with alerts open."""

import pytest

from heliowatch.engine.arrow_rows import small_table
from heliowatch.engine.tables import DailyRow
from heliowatch.processors.performance import Performance
from heliowatch.rebuilding.revisions import Reviser
from heliowatch.store import Store
from heliowatch.store.blocks import DAY, plain_rows, seconds
from tests.releases import saved
from tests.service.harness import NEVER, running


@pytest.fixture
def folder(tmp_path):
    saved.unpack_store(tmp_path)
    return tmp_path


def rows(store):
    tables = {name: store.read(name) for name in ("readings", "live", "final", "daily", "health")}
    return saved.keyed(tables | {"alerts": store.alerts()})


def open_alerts(store):
    return sorted(store.alerts(state="open")["id"].to_pylist())


def test_it_holds_what_it_held(folder):
    assert (folder / "heliowatch.db-wal").stat().st_size
    store = Store(folder)
    assert store.fleet() == saved.fleet()
    assert saved.changed_tables(rows(store)) == []
    assert open_alerts(store) == saved.open_alerts()
    assert store.events()["event"].to_pylist() == ["maintenance", "acknowledged", "cleaned", "recalibrated"]


def test_its_days_have_no_performance_ratio_and_a_rebuild_sees_no_change_in_that(folder):
    store, site = Store(folder), saved.fleet().sites[0]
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


@pytest.mark.parametrize("restart", [False, True], ids=["at once", "after a snapshot of its own"])
async def test_it_carries_on_as_the_release_did(folder, caplog, restart):
    if restart:
        async with running(folder, saved.fleet()):
            pass
    async with running(folder, saved.fleet(), history_quiet=NEVER) as (service, _):
        held = rows(service.store)
        assert saved.changed_tables(held) == []
        assert open_alerts(service.store) == saved.open_alerts()
        await service.submit(saved.entries("after"))
        await service.drain()
    assert not caplog.records  # such as of a snapshot that was passed over
    store, after = Store(folder), saved.rows("after")
    assert saved.departures(rows(store), {name: held[name] | after[name] for name in held}) == []
    assert len(after["rejected"]) == 1 and not len(store.rejected())  # it was too old, and is history now
    assert store.rebuilds()[0] == [row["site"] for row in after["rejected"].values()]
