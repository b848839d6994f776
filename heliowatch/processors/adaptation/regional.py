"""Regional correction (section 3.3.3): the satellite's bias at nearby stations, spread by optimal interpolation."""

import numpy as np

from heliowatch.processors.adaptation.hours import Values

CORRELATION_KM = 100.0  # the distance at which the correlation of the satellite's bias falls to 1/e
CORRELATION_METRES = 1000.0  # the same for a difference in altitude
BIAS_SPREAD = 0.05  # the standard deviation of a satellite's relative bias
STATION_ERROR = 0.015  # that of a station's calibration
DAILY_SCATTER = 0.12  # that of one day's relative difference
_EARTH_KM = 6371.0


def distances_km(places: Values) -> Values:
    """Great-circle distances between all rows of latitude and longitude."""
    north, east = np.radians(places[:, :2]).T
    half = np.sin((north[:, None] - north) / 2) ** 2
    half += np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.sqrt(np.minimum(half, 1))))


def weights(place: Values, stations: Values, days: Values) -> Values:
    """Each station's weight at `place`. Places are latitude, longitude and altitude; `days` is each overlap.

    The factor for the satellite there is 1 + weights @ (ground/satellite − 1). Far from every station it is 1.
    """
    places = np.vstack([place, stations])
    climb = np.abs(places[:, 2, None] - places[:, 2])
    correlation = np.exp(-distances_km(places) / CORRELATION_KM - climb / CORRELATION_METRES)
    noise = (STATION_ERROR**2 + DAILY_SCATTER**2 / days) / BIAS_SPREAD**2
    return np.asarray(np.linalg.solve(correlation[1:, 1:] + np.diag(noise), correlation[0, 1:]), np.float64)
