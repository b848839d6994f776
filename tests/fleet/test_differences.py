import pytest

from heliowatch.fleet.differences import differences, summary
from heliowatch.fleet.loading import parse_fleet

GHI, DNI = {"id": "ghi", "quantity": "ghi"}, {"id": "dni", "quantity": "dni"}
ROOF = {"id": "roof", "latitude": 45, "longitude": 1, "sensors": [GHI, DNI]}
BARN = ROOF | {"id": "barn"}


@pytest.mark.parametrize(
    ("new", "lines"),
    [
        ({"sites": [ROOF | {"step": "1min"}, BARN]}, []),
        ({"sites": [ROOF]}, ["site barn: removed"]),
        ({"sites": [ROOF | {"step": "10min"}, BARN]}, ['site roof, step: from "1min" to "10min"']),
        ({"sites": [ROOF | {"sensors": [GHI]}, BARN]}, ["site roof, sensor dni: removed"]),
        (
            {"sites": [ROOF, BARN | {"sensors": [GHI | {"column": "G"}, DNI]}, BARN | {"id": "shed"}]},
            ['site barn, sensor ghi, column: from nothing to "G"', "site shed: added"],
        ),
        ({"sites": [ROOF, BARN], "region_size": 4}, ["region_size: from 8.0 to 4.0"]),
        ({"sites": [BARN, ROOF]}, ["the order of sites or sensors differs"]),
    ],
)
def test_each_difference_has_its_line(new, lines):
    assert differences(parse_fleet({"sites": [ROOF, BARN], "region_size": 8.0}), parse_fleet(new)) == lines


def test_a_summary_names_the_sites():
    old = parse_fleet({"sites": [ROOF, BARN]})
    new = parse_fleet({"sites": [ROOF | {"latitude": 46}, *(BARN | {"id": f"s{n}"} for n in range(12))]})
    assert summary(old, new) == "added s0, s1, s2, s3, s4, s5, s6, s7, s8, s9 and 2 more; removed barn; edited roof"
