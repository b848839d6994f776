"""A data folder of release fc70b35, killed at midday with alerts open."""

import pytest

from heliowatch.store import Store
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
