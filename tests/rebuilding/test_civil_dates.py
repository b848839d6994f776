"""Days across the date line: in replay, in a store that has them under other dates, and after a rebuild."""

from datetime import date

import pandas as pd
import pvlib
import pytest

from heliowatch import replay
from heliowatch.engine.log import Reading
from tests.engine.made_up import entries, fleet, noisy, site
from tests.rebuilding.past import live_until, monitor, send
from tests.service.harness import Time, get, post

APIA = pvlib.location.Location(-13.83, -171.77, altitude=100)
ENDS = pd.date_range("2024-06-01 00:30", "2024-06-06 00:00", freq="30min", tz="Pacific/Apia")
SKY = APIA.get_clearsky(ENDS - pd.Timedelta(minutes=15)).ghi.set_axis(ENDS)
FRAME = noisy(SKY * (1 - ENDS.day / 20)).to_frame("ghi")  # each day has a sum of its own
SUMS = (FRAME.ghi.clip(lower=0).groupby(ENDS.date).sum() / 2).to_dict()


def samoa(timezone):
    return fleet(site("ghi", latitude=APIA.latitude, longitude=APIA.longitude, step="30min", timezone=timezone))


def assert_civil(daily, health, last):
    dates = [date(2024, 6, day) for day in range(1, last + 1)]
    assert list(daily.date) == list(health.date) == dates
    assert list(daily.irradiation) == pytest.approx([SUMS[each] for each in dates], abs=5)


@pytest.mark.parametrize("timezone", ["Pacific/Apia", None])
def test_a_day_in_samoa_has_the_date_on_its_calendars(timezone):
    tables = replay(samoa(timezone), FRAME)
    assert_civil(tables.daily, tables.health, 5)


async def test_days_that_are_stored_under_solar_dates_move_and_none_is_doubled_or_lost(tmp_path):
    log = entries(FRAME)
    time = Time(log[0].time)
    async with monitor(tmp_path, samoa("UTC-11"), time) as (service, _):  # which dates them as earlier versions did
        await live_until(service, time, log, log[3 * 48 + 20].time)
    assert service.store.read("daily")["date"][0].as_py() == date(2024, 5, 31)
    async with monitor(tmp_path, samoa("Pacific/Apia"), time) as (service, client):
        await send(client, [Reading("plant", log[48 + 24].time, {"ghi": log[48 + 24].values["ghi"] + 1})])
        await live_until(service, time, log, log[4 * 48 + 20].time)
        assert_civil(*(service.store.read(name).to_pandas() for name in ("daily", "health")), 4)
        await post(client, None, "/v1/sites/plant/reprocess")
        await service.rebuilt()
        assert (await get(client, "/v1/rebuilds"))[0]["outcome"].startswith("From 2024-06-01 to 2024-06-05")
        assert_civil(*(service.store.read(name).to_pandas() for name in ("daily", "health")), 4)
        [row] = await get(client, "/v1/sites/plant/daily", start="2024-06-02", end="2024-06-03")
        assert (row["date"], row["revision"] > 0) == ("2024-06-02", True)
