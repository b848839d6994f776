"""The store of every version so far must open and carry on."""

import lzma
from pathlib import Path

import pytest

from heliowatch.store import Store, database
from tests.made_up import DAY, MIDNIGHT
from tests.service.harness import get, running
from tests.store.fixtures.make_store import FLEET, LOGGED, STEP, STORED, readings


def ghi(rows):
    return [reading.values["ghi"] for reading in rows]


@pytest.mark.parametrize("version", range(1, database.VERSION + 1))
async def test_it_opens_and_carries_on_from_its_snapshot_and_log(tmp_path, version, caplog):
    packed = Path(__file__).with_name("fixtures") / f"store-{version}.db.xz"
    (tmp_path / database.FILE_NAME).write_bytes(lzma.decompress(packed.read_bytes()))
    store = Store(tmp_path)
    assert store.fleet() == FLEET
    assert store.read("readings", names=["ghi"])["value"].to_pylist() == ghi(readings(MIDNIGHT, STORED))
    assert len(store.read("daily")) == 2
    assert store.events()["note"].to_pylist() == ["Dusted"]
    assert store.rejected()["item"].to_pylist() == ["{"]
    [dead] = store.alerts(state="open").to_pylist()
    assert (dead["sensor"], dead["kind"]) == ("ghi", "dead")

    end = LOGGED + DAY
    async with running(tmp_path, FLEET) as (service, client):
        assert service.progress.queued == 1
        final = await get(client, f"/v1/sites/{FLEET.sites[0].id}/series", stage="final", channel="ghi")
        noon = min(final, key=lambda row: row["zenith"])
        assert noon["zenith"] == pytest.approx(FLEET.sites[0].latitude - 23.44, abs=0.3)  # at the solstice
        assert noon["clear_sky_index"] == pytest.approx(noon["value"] / noon["clear_sky"], abs=1e-4)
        await service.submit(readings(LOGGED, end))
    assert not caplog.records
    assert store.read("readings", names=["ghi"])["value"].to_pylist() == ghi(readings(MIDNIGHT, end))
    assert sum(store.sources()["steps"].to_pylist()) == 2 * (end - MIDNIGHT) // STEP
    assert store.alerts(state="open")["id"].to_pylist() == [dead["id"]]
    assert store.read("daily")["measured_share"][2].as_py() > 0  # the morning before the fault is in the snapshot alone
