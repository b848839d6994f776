import random

import pytest

from heliowatch.errors import NewerFormatError
from heliowatch.stream.snapshot_shelf import Shelf, Snapshot, handover


def snapshot(day, revision=0):
    days = {f"site/a/day/{number}": b"day %d" % number * 100 for number in range(max(0, day - 2), day + 1)}
    return Snapshot(100 * day, revision, {(7, "a"): (day, day)}, {"5_0": {"site/a/live": b"live %d" % day, **days}})


def shelf_of(records):
    shelf = Shelf("state-0")
    for offset, (key, value) in enumerate(records):
        shelf.add(offset, key, value, [])
    return shelf


def written(days):
    shelf = shelf_of([])
    assert shelf.restore() is None
    return shelf, [shelf.store(snapshot(day)) for day in days]


def compacted(writes):
    return {key: value for key, value in dict(record for write in writes for record in write).items() if value}


def test_only_what_changed_is_written_and_the_topic_stays_bounded():
    _, writes = written(range(1, 30))
    assert (
        sum(value is not None for _, value in writes[-1]) == 4
    )  # the new day, the live state, the index, the manifest
    assert len(compacted(writes)) == len(compacted(writes[:5]))
    assert shelf_of(compacted(writes).items()).restore() == snapshot(29)


def test_a_crash_at_any_point_of_a_write_leaves_a_whole_snapshot_and_no_litter():
    _, writes = written(range(1, 6))
    before = [record for write in writes[:-1] for record in write]
    manifest = next(place for place, (key, _) in enumerate(writes[-1]) if key.startswith(b"manifest"))
    for count in range(len(writes[-1]) + 1):
        records = before + writes[-1][:count]
        shelf = shelf_of(records)
        assert shelf.restore() == snapshot(5 if count > manifest else 4)
        later = [shelf.store(snapshot(day)) for day in (20, 21)]
        assert len(compacted([records, *later])) == len(compacted(writes))


@pytest.mark.parametrize("damaged", [b"live 3", b"manifest/0"])
def test_a_damaged_snapshot_falls_back_to_the_one_before_whose_log_is_kept(damaged):
    shelf, writes = written([1, 2, 3])
    records = [
        (key, value[:-1] + b"?" if damaged in (key, value) else value) for key, value in compacted(writes).items()
    ]
    assert shelf_of(records).restore() == snapshot(2)
    assert shelf.oldest_offset == 200


def test_no_log_is_spare_while_there_is_only_one_snapshot():
    assert written([5])[0].oldest_offset == 0


def test_an_index_too_large_for_one_message():
    large = Snapshot(1, 0, {}, {"5_0": {f"site/{number:064}/day": b"same" for number in range(15_000)}})
    shelf = shelf_of([])
    shelf.restore()
    records = shelf.store(large)
    assert max(len(value) for _, value in records) < 900_000
    assert shelf_of(records).restore() == large


def test_a_handover_counts_once_complete_and_goes_once_both_snapshots_include_it():
    chunks = {f"site/a/{number}": random.Random(number).randbytes(500_000) for number in range(4)}
    records = handover(1, 2, chunks)
    assert shelf_of(records[:-1]).arrived(1, 2) is None
    shelf = shelf_of(records)
    shelf.restore()
    assert (shelf.arrived(1, 2), shelf.arrived(1, 3)) == (chunks, None)
    writes = [records, shelf.store(snapshot(1, revision=1))]
    assert records[0][0] in compacted(writes)
    assert not any(key.startswith(b"handover") for key in compacted([*writes, shelf.store(snapshot(2, revision=1))]))


def test_a_later_format_is_refused():
    with pytest.raises(NewerFormatError, match="later version"):
        Shelf("state-0").add(0, b"manifest/0", b"", [("heliowatch-format", b"2")])
