import pytest

from tests.made_up import fleet_of, site

PLACES = {
    "Apia": (-13.83, -171.77, "Pacific/Apia", 1),
    "Pago Pago": (-14.28, -170.7, "Pacific/Pago_Pago", 0),
    "Nuku'alofa": (-21.14, -175.2, "Pacific/Tongatapu", 1),
    "Kiritimati": (1.87, -157.43, "Pacific/Kiritimati", 1),
    "Kanton": (-2.77, -171.72, "Pacific/Kanton", 1),
    "Tarawa": (1.33, 172.98, "Pacific/Tarawa", 0),
    "Chatham": (-43.95, -176.56, "Pacific/Chatham", 1),
    "Lakeba": (-18.2, -178.8, "Pacific/Fiji", 1),
    "Niue": (-19.05, -169.92, "Pacific/Niue", 0),
    "Honolulu": (21.3, -157.86, "Pacific/Honolulu", 0),
    "Provideniya": (64.42, -173.23, "Asia/Anadyr", 1),
    "Attu": (52.84, 173.18, "America/Adak", -1),
    "Auckland": (-36.85, 174.76, "Pacific/Auckland", 0),
    "Kashgar": (39.47, 75.99, "Asia/Shanghai", 0),
}


@pytest.mark.parametrize("place", PLACES)
def test_the_zone_and_the_place_each_tell_the_side_of_the_date_line(place):
    latitude, longitude, zone, days = PLACES[place]
    sites = (site(latitude=latitude, longitude=longitude, timezone=name) for name in (zone, "UTC", None))
    assert [fleet_of(each).sites[0].date_shift for each in sites] == [days] * 3


def test_a_local_zone_comes_before_the_place():
    assert fleet_of(site(latitude=-13.83, longitude=-171.77, timezone="UTC-11")).sites[0].date_shift == 0
