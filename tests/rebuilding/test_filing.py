"""Old readings into the store, against a plain model of what it should hold."""

import tempfile
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.engine.log import Reading
from heliowatch.fleet.regions import Layout
from heliowatch.processors import flags
from heliowatch.rebuilding.filing import file_readings
from heliowatch.rebuilding.scope import regions_for
from heliowatch.store import Store, database, results
from tests.made_up import MIDNIGHT, fleet_of, output, site

SITE = fleet_of().sites[0]
READINGS = st.builds(
    Reading,
    st.just("roof"),
    st.integers(-1, 2).map(lambda minute: MIDNIGHT + 60 * minute),
    st.dictionaries(st.sampled_from(["ghi", "air"]), st.sampled_from([None, 0.0, 1.0, 2.0]), min_size=1),
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.lists(READINGS, min_size=1, max_size=6), min_size=1, max_size=4))
def test_the_last_value_stands_every_other_is_kept_and_a_repeat_is_no_news(batches):
    sent = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder, closing(database.open_for_writing(Path(folder))) as db:
        for batch in batches:
            results.save(db, replace(output(), readings=file_readings(db, SITE, batch).readings), MIDNIGHT)
            assert not len(file_readings(db, SITE, batch).readings)
            for reading in batch:
                for name, value in reading.values.items():
                    sent[reading.time, name] += [] if value is None else [value]
        stored = defaultdict(list)
        for row in Store(folder).read("readings").to_pylist():
            stored[row["time"].timestamp(), row["sensor"]].append(row)
    assert stored.keys() == {key for key, values in sent.items() if values}
    for key, rows in stored.items():
        assert rows[-1]["value"] == sent[key][-1] and {row["value"] for row in rows} == set(sent[key])
        assert [row["version"] for row in rows] == list(range(len(rows)))
        assert [row["flags_final"] for row in rows] == [flags.LATE | flags.SUPERSEDED] * (len(rows) - 1) + [None]


def test_history_of_a_sensor_that_has_left_is_listed_as_rejected(tmp_path):
    with closing(database.open_for_writing(tmp_path)) as db:
        filed = file_readings(db, SITE, [Reading("roof", MIDNIGHT, {"ghi": 1.0, "gone": 2.0})])
    assert filed.readings["value"].to_pylist() == [1.0] and '"gone":2.0' in filed.rejected[0].item


def chain(length):
    """Each site reads the next."""
    names = [f"s{n}" for n in range(length)]
    return Layout(fleet_of(*(site(name, neighbours=names[n + 1 : n + 2]) for n, name in enumerate(names))))


def test_a_site_is_rebuilt_with_those_that_read_it_beside_those_that_it_reads():
    [region] = regions_for(chain(5), ["s2"])
    assert (region.sites, region.halo) == (("s0", "s1", "s2"), ("s3", "s4"))


def test_a_wide_web_of_neighbours_is_cut():
    [region] = regions_for(chain(30), ["s15"])
    assert (region.sites, region.halo) == (("s15",), ("s16",))
