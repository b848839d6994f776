"""Records of the internal topics as format 1 wrote them. Every later version must read them: never remake the file."""

import json
from pathlib import Path

import msgspec

from heliowatch.engine.log import Event, Reading, Satellite, Tick
from heliowatch.stream.large_values import Assembler
from heliowatch.stream.plans import Plan, Terms
from heliowatch.stream.routed_entries import decode_routed
from heliowatch.stream.snapshot_shelf import Shelf, Snapshot

RECORDS = {
    topic: [(key.encode(), bytes.fromhex(value)) for key, value in records]
    for topic, records in json.loads((Path(__file__).parent / "fixtures/format-1.json").read_text()).items()
}


def test_the_fleet():
    plan = Plan(0, msgspec.msgpack.decode(Assembler().add(RECORDS["fleet"][0][1]), type=Terms))
    assert (plan.fleet.site("a").longitude, plan.readers, plan.terms.clock) == (1, {"a": (0,)}, "wall")


def test_the_log():
    assert decode_routed(RECORDS["log"][0][1]).entries == [
        Tick(1717225200),
        Reading("a", 1717225200, {"ghi": 400.5, "dni": None}),
        Satellite("a", 1717224300, {"ghi": 380.0}),
        Event("a", 1717225000, "cleaned", "ghi"),
    ]


def test_the_state():
    shelf = Shelf("state-0")
    for offset, (key, value) in enumerate(RECORDS["state"]):
        shelf.add(offset, key, value, [("heliowatch-format", b"1")])
    seen = {(2 << 20, "a"): (5 << 20, 1717225201000)}
    assert shelf.restore() == Snapshot(42, 1, seen, {"5_0": {"site/a/head": b"head"}})
    assert shelf.arrived(2, 3) == {"site/b/head": b"moved"}
