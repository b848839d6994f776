"""Suns, skies and references for tests of the science, made with NumPy alone."""

import numpy as np

from heliowatch.processors.fusion.references import References
from heliowatch.processors.records import blank, column
from heliowatch.processors.sun import Sun

CLEAR_DNI, CLEAR_DIFFUSE = 900.0, 100.0  # W/m²; the second with the sun overhead


def sun_at(cos_zenith=0.8, **fields):
    """A clear sky of 900 W/m² of beam and GHI = 1000·cos Z: by default 800 = 900 × 0.8 + 80."""
    ghi, zenith = (CLEAR_DNI + CLEAR_DIFFUSE) * cos_zenith, np.degrees(np.arccos(cos_zenith))
    sky = {"model_ghi": ghi, "clear_ghi": ghi, "model_dni": CLEAR_DNI, "clear_dni": CLEAR_DNI}
    return Sun(**{"cos_zenith": cos_zenith, "highest_cos": cos_zenith, "zenith": zenith} | sky | fields)


class Day:
    """That sky through a summer day at 40° N, from solar midnight. `suns` is the table, and the rest its columns."""

    def __init__(self, minutes=5, first_step=0):
        count = 1440 // minutes
        self.minutes, self.hours = float(minutes), (np.arange(count) + 0.5) * minutes / 60
        angle, latitude, declination = np.radians(15 * (self.hours - 12)), np.radians(40), np.radians(15)
        up = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(angle)
        self.east = -np.cos(declination) * np.sin(angle)
        self.north = np.cos(latitude) * np.sin(declination) - np.sin(latitude) * np.cos(declination) * np.cos(angle)
        self.zenith, self.cos_zenith = np.degrees(np.arccos(up)), np.maximum(up, 0)
        self.ghi, self.dni = (CLEAR_DNI + CLEAR_DIFFUSE) * self.cos_zenith, CLEAR_DNI * (up > 0)
        self.suns = blank(Sun, count)
        for field, values in [
            (Sun.step, first_step + np.arange(count)), (Sun.step_of_day, np.arange(count)),
            (Sun.solar_time, self.hours), (Sun.zenith, self.zenith), (Sun.cos_zenith, self.cos_zenith),
            (Sun.east, self.east), (Sun.north, self.north), (Sun.model_ghi, self.ghi), (Sun.clear_ghi, self.ghi),
            (Sun.model_dni, self.dni), (Sun.clear_dni, self.dni),
        ]:  # fmt: skip
            column(self.suns, field)[:] = values

    def between(self, first_hour, last_hour):
        return (self.hours > first_hour) & (self.hours < last_hour)

    def leaning(self, east=0.0, north=0.0):
        """What a GHI sensor reads under the clear sky if its normal leans by these degrees."""
        x, y = np.sin(np.radians([east, north]))
        facing = x * self.east + y * self.north + np.sqrt(1 - x * x - y * y) * self.cos_zenith
        return self.dni * np.maximum(facing, 0) + CLEAR_DIFFUSE * self.cos_zenith

    def clouds(self, seed=0):
        """The clear-sky index of broken cloud: sun or shade, anew at each step."""
        return np.random.default_rng(seed).choice([0.35, 1.0], len(self.hours))


def references_of(*rows):
    """References from rows of kind, value in W/m², and scatter under any sky."""
    references = References(count=len(rows))
    for j, (kind, value, scatter) in enumerate(rows):
        references.kind[j], references.value[j], references.scatter[j] = kind, value, scatter
    return references
