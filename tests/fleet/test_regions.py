import pytest
import yaml

from heliowatch.cli.check import check
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.regions import Layout

KM_A_DEGREE = 111.2


def site(id_, km_north, quantity="ghi", **more):
    sensors = [{"id": "a", "quantity": quantity}] if quantity else []
    return {"id": id_, "latitude": 47.9 + km_north / KM_A_DEGREE, "longitude": 4, "sensors": sensors, **more}


def layout(*sites):
    return Layout(parse_fleet({"sites": list(sites)}))


def test_a_site_is_filled_from_further_than_it_is_compared_and_served_from_further_still():
    others = [site(f"at{km}", km) for km in (40, 140, 290, 310)]
    found = layout(site("plant", 0), site("place", -1, None, serve=["ghi"]), *others)
    assert (found.compared["plant"], found.neighbours["plant"]) == (("at40",), ("at40", "at140"))
    assert found.neighbours["place"] == ("plant", "at40", "at140", "at290")
    assert found.regions["5_0"].halo == ("at140", "at290", "at40")


def test_a_site_with_no_sensor_is_nobodys_neighbour():
    found = layout(site("plant", 0, neighbours=["place"]), site("other", 1), site("place", 2, None, serve=["ghi"]))
    assert (found.neighbours["plant"], found.neighbours["other"]) == ((), ("plant",))


@pytest.mark.parametrize(
    ("km", "more", "is_remarked"),
    [(200, {}, False), (400, {}, True), (400, {"satellite": {}}, False), (400, {"neighbours": ["plant"]}, False)],
)
def test_check_remarks_on_a_site_with_nothing_to_go_by(tmp_path, capsys, km, more, is_remarked):
    sites = [site("plant", km), site("place", 0, None, serve=["ghi"], **more)]
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump({"sites": sites}))
    check(tmp_path / "fleet.yaml")
    assert ("site place has no sensor for light, no neighbour" in capsys.readouterr().out) == is_remarked
