"""The periods that people have marked. The ledger holds them all; the live step and settlement get them from here."""

from collections import defaultdict

import msgspec
import numpy as np

from heliowatch.engine.state.ledger import Mark
from heliowatch.engine.state.sensor_record import MOST_WINDOWS, Windows
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats, Int32s

FLAG_OF = {"maintenance": flags.MAINTENANCE, "faulty": flags.FAULTY, "sound": flags.VOUCHED, "rescaled": flags.RESCALED}


def _in_order(site: SiteState) -> list[Mark]:
    """Whatever order they came in, so that factors multiply to the same last digit.

    Maintenance is without the sensors for which a later entry with the same start has corrected it.
    """
    marks: list[Mark] = []
    corrected: dict[int, set[str]] = defaultdict(set)
    for mark in reversed(site.ledger.marks):
        if mark.event == "maintenance":
            marks.append(msgspec.structs.replace(mark, sensors=sorted(set(mark.sensors) - corrected[mark.start])))
            corrected[mark.start].update(mark.sensors)
        else:
            marks.append(mark)
    return sorted(marks, key=lambda mark: (mark.start, mark.id))


def open_windows(site: SiteState) -> None:
    """Give each sensor the next of its periods that the live step has not passed."""
    passed = (site.timeline.open_step - 1) * site.step
    ahead = [mark for mark in _in_order(site) if mark.end > passed]
    for name, sensor in zip(site.names, site.sensors, strict=True):
        windows = Windows()
        for n, mark in enumerate([mark for mark in ahead if name in mark.sensors][:MOST_WINDOWS]):
            windows.starts[n], windows.ends[n] = mark.start, mark.end
            windows.flags[n], windows.factors[n] = FLAG_OF[mark.event], mark.factor
        windows.last_end = int(windows.ends.max())
        sensor.windows = windows


def forget_marks(site: SiteState, before: int) -> None:
    if site.ledger.marks:
        lasting = {mark.start for mark in site.ledger.marks if mark.end >= before}  # a correction lasts with its mark
        site.ledger.marks = [mark for mark in site.ledger.marks if mark.start in lasting]
        open_windows(site)


def adopt_windows(site: SiteState) -> None:
    """A snapshot of format 1 has its maintenance in the sensors' windows alone."""
    if site.ledger.marks:
        return
    for name, sensor in zip(site.names, site.sensors, strict=True):
        for n in np.flatnonzero(sensor.windows.ends) if sensor.windows.last_end else ():
            start, end = int(sensor.windows.starts[n]), int(sensor.windows.ends[n])
            site.ledger.marks.append(Mark("", "maintenance", [name], start, end))


def lay_over(site: SiteState, first_step: int, marked: Int32s, factors: Floats) -> None:
    """Write the flags and factors of a stretch of steps × sensors."""
    factors[:] = 1
    for mark in _in_order(site):
        first, stop = (max(0, time // site.step + 1 - first_step) for time in (mark.start, mark.end))
        places = [s for s, name in enumerate(site.names) if name in mark.sensors]
        marked[first:stop, places] |= FLAG_OF[mark.event]
        factors[first:stop, places] *= mark.factor
