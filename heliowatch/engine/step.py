"""One step of one site, as the live path and settlement both take it."""

import math

from heliowatch.engine.checks import check
from heliowatch.engine.merge import ground, merge
from heliowatch.engine.peers import compare
from heliowatch.engine.sky import look_around, look_up
from heliowatch.engine.state import State
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array, Ints
from heliowatch.processors.filling import memory
from heliowatch.processors.fusion.envelope import SPELL_MINUTES
from heliowatch.processors.jit import Record, kernel
from heliowatch.processors.quantities import GHI, POA


@kernel
def measure(state: State, site: Record, sensors: Array, channels: Array, sun: Record, step: int, chosen: Ints) -> None:
    """Judge the values in `sensors`, and merge those that pass. `chosen` may name one sensor for each channel."""
    look_up(site, step * site.step, site.step, state.ephemeris, sun)
    look_around(state, site, sun)
    check(site, sensors, channels, sun)
    compare(site, sensors, channels, sun, state.work)
    for c in range(len(channels)):
        merge(site, sensors, channels[c], sun, state.work, chosen[c] if len(chosen) else -1)
    ground(site, sensors, channels, sun)
    # Neighbours see only measured GHI, unless the site has no sensor for it.
    shown = site.memory[memory.STEP] == step and (site.ghi_source == flags.MEASURED or site.component[GHI] < 0)
    state.indices[site.sky_at + step % site.long_ring] = (
        site.ghi / (sun.model_ghi + memory.FLOOR) if shown else math.nan
    )


@kernel
def cents(value: float) -> float:
    """Rounded to two decimals: estimates have no more to say, and their text stays short."""
    return value if math.isnan(value) else math.floor(value * 100 + 0.5) / 100


@kernel
def write_series(row: Record, site: Record, channel: Record, c: int, step: int) -> None:
    row.time, row.channel, row.source, row.used = step * site.step, site.first_channel + c, channel.source, channel.used
    row.value = channel.value if channel.used == 1 else cents(channel.value)
    row.low, row.high = min(cents(channel.low), row.value), max(cents(channel.high), row.value)
    row.clear = cents(channel.clear) if channel.quantity <= POA else math.nan
    row.spell, row.revision = site.spell >= SPELL_MINUTES, 0
