"""The blend's features from a witness: another view of the same sky, by the satellite or by the neighbours."""

import math
from typing import NamedTuple

from heliowatch.processors.arrays import Float32s, Floats
from heliowatch.processors.jit import kernel
from heliowatch.processors.sun import NOON, Sun

FEATURES = 39
# Where each group of them starts: its index now, next to now and further off; how bright and how dim that is; the
# first two again by the gap's age; its index at the gap's edge; how it runs; its misses; products with the ground's.
NOW, NEAR, WIDE, BRIGHT, DIM, BY_AGE, AT_EDGE, SHAPE, MISSES, GATED = 0, 1, 2, 3, 4, 5, 13, 17, 24, 29
DAY_MINUTES = 1440
SECOND, FARTHEST = 2, 4  # reaches from the step, of the values that make up WIDE


class Witness(NamedTuple):
    ring: Float32s  # its clear-sky index against the model's sky, by step; empty if the site has no such witness
    newest_step: int  # that it knows
    reach: int  # steps between its independent values


@kernel
def index_at(ring: Float32s, step: int, fallback: float) -> float:
    value = ring[step % len(ring)]
    return fallback if math.isnan(value) else float(value)


@kernel
def describe_present(x: Floats, witness: Witness, sun: Sun, scale: float, typical: float) -> bool:
    """Write its index at the step and how it runs around there. False if it has none.

    `scale` turns its index into one against the site's own clear sky, whose `typical` value is taken off.
    """
    ring, newest, reach = witness
    if len(ring) == 0:
        return False
    centre = min(sun.step, newest)
    if sun.step > newest and math.isnan(ring[centre % len(ring)]):
        centre -= reach  # its latest value is late
    now = float(ring[centre % len(ring)])
    if math.isnan(now):
        return False
    two_sided = centre + reach <= newest
    earlier = index_at(ring, centre - reach, now)
    later = index_at(ring, centre + reach, now) if two_sided else earlier
    wide = second = restless = 0.0
    for side, last in ((-reach, earlier), (reach if two_sided else -reach, later)):
        restless += abs(last - now) / 8
        for far in range(SECOND, FARTHEST + 1):
            value = index_at(ring, min(newest, centre + far * side), now)
            wide, restless, last = wide + value / 6, restless + abs(value - last) / 8, value
            second += value / 2 if far == SECOND else 0.0
    index, near, restless = now * scale - typical, (earlier + later) / 2 * scale - typical, math.sqrt(restless)
    x[NOW], x[NEAR], x[WIDE] = index, near, wide * scale - typical
    x[BRIGHT], x[DIM] = max(0.0, now * scale - 0.85) * 2, min(0.0, now * scale - 0.45) * 2
    for place, value in enumerate((
        restless, (later - earlier) * scale, second * scale - typical, restless * index, restless * (near - index),
        index * (sun.cos_zenith - 0.5), index * sun.east,
    )):  # fmt: skip
        x[SHAPE + place] = value
    return True


@kernel
def describe_misses(
    x: Floats, witness: Witness, own: Float32s, gap: tuple[int, int], sun: Sun, minutes: float, now: float
) -> None:
    """Write how far it has been from the site's `own` ring outside the steps of `gap`, up to a day away.

    That is taken over the nearest hours, over all of them, and over the times when it said much the same as `now`:
    over snow, for one, a satellite takes every clear sky for the same cloud.
    """
    near = near_weight = far = far_weight = alike = alike_weight = 0.0
    stride = max(witness.reach, int(15 / minutes))
    count = int(DAY_MINUTES / minutes) // stride
    for n in range(-count, count + 1):
        step = sun.step + n * stride
        if step > witness.newest_step or (step > gap[0] and not step >= gap[1] > sun.step):
            continue
        said = witness.ring[step % len(witness.ring)]
        miss = own[step % len(own)] - said
        if not math.isnan(miss):
            hours = abs(n) * stride * minutes / 60
            height = max(0.05, 1 - (((sun.solar_time + n * stride * minutes / 60) % 24 - NOON) / 6.5) ** 2)
            weight = height / (1 + hours / 3) ** 4
            near, near_weight = near + weight * miss, near_weight + weight
            weight = height / (1 + hours / 15) ** 2
            far, far_weight = far + weight * miss, far_weight + weight
            weight = height / (1 + hours / 25) / (1 + ((said - now) / 0.12) ** 2) ** 2
            alike, alike_weight = alike + weight * miss, alike_weight + weight
    samples = 15 / (stride * minutes)
    near, far = near / (near_weight + 0.3 * samples), far / (far_weight + 2 * samples)
    for place, value in enumerate((alike / (alike_weight + samples), near, far, near * x[NOW], far * x[NOW])):
        x[MISSES + place] = value
