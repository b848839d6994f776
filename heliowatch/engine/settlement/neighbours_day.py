"""What a site's neighbours measured on a settled day: to fill it from, and to learn how alike they are."""

from functools import cached_property

import numpy as np

from heliowatch.engine.live.hearing import read_steps
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.processors.arrays import Float32s, Floats
from heliowatch.processors.filling import kriging, left_out, sky_field, training
from heliowatch.processors.filling.kriging import Kriged, Told
from heliowatch.processors.filling.sky_field import HERE, PLACES
from heliowatch.processors.records import Table, column


class NeighboursDay:
    """Its arrays hold the day's `rows` from the first in daylight to the last."""

    def __init__(self, day: Day) -> None:
        self._day, self._site, self._neighbours = day, day.site, day.site.record.neighbours
        self._field, self._geometry = self._neighbours.field, self._neighbours.geometry
        lit = np.flatnonzero(day.model_ghi > 0)
        self.rows = slice(int(lit[0]), int(lit[-1]) + 1) if len(lit) else slice(0, 0)
        self._steps = day.site.first_step(day.number) + np.arange(self.rows.start, self.rows.stop)

    @cached_property
    def kriged(self) -> Table[Kriged]:
        """The site's index as they give it, with hindsight."""
        return kriging.from_both_sides(self._field, self._geometry, self._measured, self._forwards)

    def write_ring(self) -> None:
        """Give the blend that index as its witness."""
        if self._geometry.count:
            self._write(self._site.neighbour_index, self.kriged)

    def strike_doubted(self) -> None:
        """Once the day is filled, take out of the ring what nothing may be learned from."""
        if self._geometry.count and not np.isnan(self._measured.doubted).all():
            sound = kriging.without_doubted(self._measured)
            kriged = kriging.from_both_sides(self._field, self._geometry, sound, self._sweep(sound))
            self._write(self._site.neighbour_index, kriged)

    def typical_index(self) -> float:
        """That of the season around the site, against its own clear sky. The day must have had some sun."""
        return self._field.typical * float(self._clear.sum() / self._day.clear_ghi.sum())

    def ring_as_live(self) -> Float32s:
        """A copy of the ring, in which each step of the day knows only what it could live."""
        ring = self._site.neighbour_index.copy()
        if self._geometry.count:
            live = self._as_live
            is_the_same = not live.lags.any() and np.isnan(self._measured.doubted).all()
            self._write(ring, self._forwards if is_the_same else self._sweep(live))
        return ring

    def learn(self, refits: bool) -> None:
        """The band is tried on the day before the day is learned."""
        day, field, geometry, indices = self._day, self._field, self._geometry, self._measured.indices.copy()
        if self._neighbours.is_sole_witness:
            sunny = np.flatnonzero(day.cos_zenith[self.rows] > training.LOWEST_SUN)
            left_out.calibrate(self._neighbours.band, field, geometry, self._as_live, indices, sunny)
        own = day.indices(self._site.own_index)
        if self._neighbours.is_sole_witness and not geometry.count:  # only the satellite tells of its typical sky
            own = day.indices(self._site.satellite_index)
        indices[:, HERE], is_new = own[self.rows], field.key != geometry.key
        sky_field.note_day(field, geometry, indices, self._clear)
        if refits or is_new:
            sky_field.refit(field, geometry)

    def has_evidence(self) -> bool:
        if self._geometry.count:
            return not np.isnan(self._measured.indices).all()
        return self._neighbours.is_sole_witness and not np.isnan(self._day.indices(self._site.satellite_index)).all()

    @cached_property
    def _clear(self) -> Floats:
        return np.ascontiguousarray(self._day.model_ghi[self.rows])

    @cached_property
    def _measured(self) -> Told:
        return self._read(hindsight=True)

    @cached_property
    def _as_live(self) -> Told:
        return kriging.without_doubted(self._read(hindsight=False))

    @cached_property
    def _forwards(self) -> Table[Kriged]:
        return self._sweep(self._measured)

    def _sweep(self, told: Told) -> Table[Kriged]:
        return kriging.sweep(self._field, self._geometry, told)

    def _read(self, hindsight: bool) -> Told:
        shape = len(self._steps), PLACES
        told = Told(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape))
        if len(self._steps) and self._geometry.count:
            read_steps(self._site.region, self._site.number, int(self._steps[0]), hindsight, told)
        return told

    def _write(self, ring: Float32s, kriged: Table[Kriged]) -> None:
        head = self._site.timeline.head_step
        held = (self._steps > head - len(ring)) & (self._steps <= head)
        indices = np.where(column(kriged, Kriged.is_fresh), column(kriged, Kriged.index), np.nan)
        ring[self._steps[held] % len(ring)] = indices[held]
