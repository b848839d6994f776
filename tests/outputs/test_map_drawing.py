import base64
import itertools
import struct
import zlib

import numpy as np
import pytest

from heliowatch.outputs.maps.land_picture import land_picture, land_shares
from heliowatch.outputs.maps.map_frame import Frame
from heliowatch.outputs.maps.map_marks import Marks, Places
from tests.web.fleets import fleet_at

FRAMES = [Frame(880, 540), Frame(340, 380)]


def places_at(spots):
    return Places(fleet_at({f"s{number}": spot for number, spot in enumerate(spots)}).sites)


def drawn(blank, places, numbers=None):
    numbers = np.arange(len(places.latitudes)) if numbers is None else numbers
    frame = blank.fitting(places.latitudes[numbers], places.longitudes[numbers])
    return frame, Marks(blank.viewing(frame.view), places, numbers)


@pytest.mark.parametrize("blank", FRAMES)
def test_any_fleet_is_all_in_view_with_no_mark_on_another_and_every_group_opens_up(blank):
    random = np.random.default_rng(16)
    for north, east, spread in itertools.product((-90, -45, 0, 70, 90), (-180, 10), (0, 0.001, 0.3, 20, 500)):
        spots = random.normal((north, east), spread, (25, 2))
        places = places_at(np.c_[spots[:, 0].clip(-90, 90), (spots[:, 1] + 180) % 360 - 180].tolist())
        waiting = [np.arange(25)]
        while waiting:
            marks = drawn(blank, places, numbers := waiting.pop())[1].marks
            assert sorted(np.concatenate([mark.members for mark in marks])) == sorted(numbers)
            assert all(20 < mark.x < blank.width - 20 and 30 < mark.y < blank.height - 30 for mark in marks)
            assert all(abs(a.x - b.x) >= 46 or abs(a.y - b.y) >= 36 for a, b in itertools.combinations(marks, 2))
            assert len(marks) > 1 or places.are_one_spot(numbers)
            waiting += [mark.members for mark in marks if not places.are_one_spot(mark.members)]


def test_a_fleet_across_the_date_line_is_drawn_together():
    frame, marks = drawn(FRAMES[0], places_at([(0, 179.5), (0, -179.5)]))
    assert abs(frame.longitude) == 180
    assert [(round(mark.x), mark.y) for mark in marks.marks] == [
        (pytest.approx(46, abs=20), 270),
        (pytest.approx(834, abs=20), 270),
    ]
    assert [line.label for line in frame.meridians] == ["179.6°E", "179.8°E", "180°", "179.8°W", "179.6°W"]


def test_a_line_goes_the_short_way_round_even_from_the_edge_of_the_world():
    places = places_at([(0, 170), (0, -170)])
    marks = Marks(Frame(720, 400, 0, 0, 40_030.17), places, np.arange(2))  # two pixels a degree
    assert marks.path([(0, 1)]) == "M711,200 729,200"


def test_distances_and_the_scale_are_true():
    # At 60° a degree of longitude is half of the 111.19 km of one of latitude; the poles are 20,015 km apart.
    places = places_at([(60, 10), (60.01, 10), (60, 10.02), (90, 0), (-90, 0)])
    assert places.km(0, np.array([1, 2])) == pytest.approx(1.1119, abs=1e-3)
    assert places.km(3, np.array([4])) == pytest.approx(20_015, abs=1)
    frame = Frame(1000, 500, 60, 10, 10)
    x, y = frame.pixels(places.latitudes[:3], places.longitudes[:3])
    assert (x - 500, 250 - y) == (pytest.approx([0, 0, 111.2], abs=0.2), pytest.approx([0, 111.2, 0], abs=0.2))
    assert frame.scale_bar == (100, "1 km")


def test_a_name_is_left_out_where_it_would_cover_another_and_is_kept_in_the_frame():
    frame = Frame(400, 200, 0, 0, 444.78)  # 100 pixels a degree
    marks = Marks(frame, places_at([(0, 0), (0, 0.5), (0.6, -1.9)]), np.arange(3))
    long, short, edge = marks.names(["a-rather-long-name", "b", "0123456789" * 4])
    assert (long, short) == (None, ("b", 0))
    assert edge == ("01234567890…890123456789", pytest.approx(24 * 6.6 / 2 - 10, abs=0.1))


@pytest.mark.parametrize(
    ("north", "east", "share"), [(23, 10, 1), (-25, 135, 1), (-89, 0, 1), (67.5, -179.9, 1), (0, 180, 0), (35, -40, 0)]
)
def test_land_and_sea_are_where_they_belong(north, east, share):
    for km in (200, 2000):
        assert land_shares(Frame(201, 101, north, east, km))[50, 100] == share


def test_the_land_is_a_png_of_the_frame_and_is_left_out_close_up():
    png = base64.b64decode(land_picture(Frame(340, 380)).removeprefix("data:image/png;base64,"))
    assert struct.unpack(">II", png[16:24]) == (340, 380)
    assert len(zlib.decompress(png[png.index(b"IDAT") + 4 : -16])) == 341 * 380
    assert land_picture(Frame(340, 380, km=20)) is None
