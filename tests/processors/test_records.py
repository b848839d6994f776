"""Records read alike from plain Python, from kernels and by the type checker."""

import os
import subprocess
import sys
from math import nan
from pathlib import Path

import numpy as np
import pytest

from heliowatch.processors.arrays import Float32s
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import (
    Code,
    Int32,
    Learned,
    Lifetime,
    Recent,
    Record,
    blank,
    by_path,
    column,
    dtype_of,
    joined,
    leaves,
    restarted,
    selected,
)

ROOT = Path(__file__).parents[2]


class Colour(Code):
    RED = 0
    DEEP_BLUE = 1


class Lamp(Record):
    lit: bool = False
    watts: float = nan
    colour: Colour = Colour.DEEP_BLUE
    hours: Learned[Float32s] = np.array([1, 2, 3], np.float32)


class Room(Record):
    floor: Int32 = 4
    lamp: Recent[Lamp]
    open: bool = True


@kernel
def switch_on(lamp, colour):
    lamp.lit, lamp.colour = True, colour
    lamp.hours[Colour.DEEP_BLUE] += 5


@kernel
def light_the_last(rooms):
    switch_on(rooms[-1].lamp, Colour.RED)


def test_a_record_starts_with_its_declared_values_and_types():
    room = blank(Room, 2)[1]
    values = (room.floor, room.open, room.lamp.lit, room.lamp.colour, Lamp(watts=3).watts)
    assert [(type(value), value) for value in values] == [
        (int, 4), (bool, True), (bool, False), (Colour, Colour.DEEP_BLUE), (float, 3.0),
    ]  # fmt: skip
    assert np.isnan(room.lamp.watts) and room.lamp.hours.tolist() == [1, 2, 3]


def test_fields_are_aligned_as_c_would():
    offsets = {leaf.path: leaf.offset for leaf in leaves(Room)}
    assert offsets == {"floor": 0, "lamp.lit": 8, "lamp.watts": 16, "lamp.colour": 24, "lamp.hours": 32, "open": 48}
    assert dtype_of(Room).itemsize == 56


def test_a_kernel_changes_the_part_that_it_is_given_and_nothing_else():
    rooms = blank(Room, 2)
    light_the_last(rooms)
    found = [(room.lamp.lit, room.lamp.colour, room.lamp.hours.tolist()) for room in rooms]
    assert found == [(False, Colour.DEEP_BLUE, [1, 2, 3]), (True, Colour.RED, [1, 7, 3])]


def test_parts_and_columns_are_views_and_copies_are_not():
    rooms = blank(Room, 3)
    rooms[0].lamp.watts = 40
    column(column(rooms, Room.lamp), Lamp.watts)[1:] = 60, 100
    both, last = joined([rooms, rooms[:1]]), selected(rooms, np.array([2]))
    rooms[0].lamp.watts = rooms[2].lamp.watts = 0
    assert [room.lamp.watts for room in (*both, *last)] == [40, 60, 100, 40, 100]


def test_the_innermost_lifetime_holds():
    rooms = blank(Room, 1)
    light_the_last(rooms)
    rooms[0].floor = 9
    assert by_path(rooms, Lifetime.RECENT).dtype.names == ("lamp.lit", "lamp.watts", "lamp.colour")
    (fresh,) = restarted(rooms, Lifetime.RECENT)
    assert (fresh.floor, fresh.lamp.lit, fresh.lamp.hours.tolist(), rooms[0].lamp.lit) == (9, False, [1, 7, 3], True)


def test_a_code_is_found_by_the_name_that_users_see():
    assert (Colour.DEEP_BLUE.label, Colour.named("red")) == ("deep_blue", Colour.RED)


@pytest.mark.parametrize("namespace", [{"__annotations__": {"x": float}}, {"__annotations__": {"x": str}, "x": ""}])
def test_a_field_that_has_no_dtype_or_no_start_is_refused(namespace):
    with pytest.raises(TypeError, match="the field x"):
        type("Wrong", (Record,), namespace)


def test_an_unknown_field_is_refused():
    with pytest.raises(AttributeError, match="volts"):
        Lamp(volts=230)


def test_the_type_checker_finds_a_wrong_field_wherever_it_is_used(tmp_path):
    mistakes = {
        "site.silence.quiet_minuts = 0": "attr-defined",
        "sensors[0].episodes.open_falt": "attr-defined",
        "for sensor in sensors: sensor.trace.repaets": "attr-defined",
        "column(sensors, Sensor.chanel)": "attr-defined",
        'site["reported"]': "index",
        "site.ground.source = Quantity.GHI": "assignment",
        "listen(sensors[0].trace, 90, 1, 1, 10)": "arg-type",
    }
    right = [
        "from heliowatch.engine.state.sensor_record import Sensor",
        "from heliowatch.engine.state.site_record import Site",
        "from heliowatch.processors.faults.silence import listen",
        "from heliowatch.processors.quantities import Quantity",
        "from heliowatch.processors.records import Table, column",
        "def step(site: Site, sensors: Table[Sensor]) -> None:",
        "    listen(sensors[0].silence, site.silence.quiet_minutes, 1, 1, 10)",
    ]
    (tmp_path / "step.py").write_text("\n".join([*right, *(f"    {line}" for line in mistakes)]))
    done = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "step.py"], cwd=ROOT, capture_output=True, text=True
    )
    errors = [line for line in done.stdout.splitlines() if ": error: " in line]
    found = [(int(line.split(":")[1]), line.rpartition("[")[2].rstrip("]")) for line in errors]
    assert found == list(enumerate(mistakes.values(), len(right) + 1)), done.stdout


def test_bounds_checks_are_not_hidden_by_kernels_that_were_compiled_without(tmp_path):
    (tmp_path / "peek.py").write_text(
        "import numpy, sys\n"
        "from heliowatch.processors.jit import kernel\n"
        "@kernel\n"
        "def peek(numbers, place): return numbers[place]\n"
        "peek(numpy.zeros(9)[:3], int(sys.argv[1]))\n"
    )

    def run(place, checks):
        settings = os.environ | {"NUMBA_BOUNDSCHECK": checks, "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
        return subprocess.run(
            [sys.executable, tmp_path / "peek.py", place], env=settings, capture_output=True, text=True
        )

    assert run("2", "0").returncode == 0
    assert "IndexError" in run("3", "1").stderr
