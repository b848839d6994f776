"""Readings that follow the sun, but at a scale that no sky gives."""

import numpy as np

from heliowatch.processors.arrays import Floats

FACTORS = {
    0.001: "kW/m²",
    0.006: "J/cm² per minute",
    1 / 60: "Wh/m² per minute",
    3.6: "kJ/m² per hour",
    10.0: "tenths of W/m²",
    60.0: "J/m² per minute",
    100.0: "µW/cm²",
    1000.0: "mW/m²",
}
DIFFUSE_SHARE = 0.5  # of the clear-sky GHI: what DHI is held against, as it is highest under cloud
SUNLIT = 100.0  # W/m² of clear sky
SUNLIT_MINUTES = 180  # that a day needs to tell
DARKEST_DAY, BRIGHTEST_DAY = 0.1, 1.5  # mean clear-sky indices that are surely of the right size
DARKEST_PEAK, BRIGHTEST_PEAK = 0.025, 2.5  # and indices of the day's bright steps that weather could still give
DIM_QUANTILE, BRIGHT_QUANTILE = 0.1, 0.9
DULL_SPELL = 3  # days
PEERS_LIT, PEERS_MINUTES, PEERS_LEEWAY = 20.0, 60, 1.8  # W/m² that others must see, for so long, to tell within this
LEAST_VARIATION = 0.1  # standard deviation over mean, of a signal that follows the sun
BRIGHTEST_NIGHT = 0.1  # share of the day's mean
# Snow, the noise of a dead sensor, or DNI on GHI's input, change the scale as much as the factors under this do.
MOST_MISTAKABLE = 5
LEAST_MISTAKABLE = 0.002  # under this only noise, which has no sunny peak, and a pyrheliometer that is off the sun
# So those take a day of the sun's own shape: with its peak in this range, and this correlation with the clear sky.
LEAST_FIT, MOST_FIT, SUNLIKE = 0.7, 1.3, 0.95


def scale_factor(value: Floats, clear: Floats, minutes: float, of_beam: bool = False) -> float | None:
    """The factor by which a day's readings are off: 1 if they are of the right size, None if the day doesn't tell."""
    known = np.isfinite(value)
    day = known & (clear > SUNLIT)
    if day.sum() * minutes < SUNLIT_MINUTES:
        return None
    lit = value[day]
    index = lit / clear[day]
    if DARKEST_DAY < index.mean() < BRIGHTEST_DAY:
        return 1.0
    peak, night = float(np.quantile(index, BRIGHT_QUANTILE)), np.abs(value[known & (clear == 0)])
    if DARKEST_PEAK < peak < BRIGHTEST_PEAK or np.quantile(index, DIM_QUANTILE) <= 0:
        return None
    if lit.std() < LEAST_VARIATION * lit.mean() or (len(night) and np.median(night) > BRIGHTEST_NIGHT * lit.mean()):
        return None
    # Cloud makes a day far darker than the clear sky, but never much brighter.
    factor = min((factor for factor in FACTORS if peak / factor < BRIGHTEST_DAY), default=max(FACTORS))
    fits = LEAST_FIT < peak / factor < MOST_FIT
    in_shape = (factor < LEAST_MISTAKABLE and not of_beam) or np.corrcoef(lit, clear[day])[0, 1] > SUNLIKE
    return factor if (fits and in_shape) or factor > MOST_MISTAKABLE else None


def days_to_clear(factor: float, value: Floats, clear: Floats) -> int:
    """Of the right size, like this one. A dull day that is a few times too high passes for that, but not for sunny."""
    day = np.isfinite(value) & (clear > SUNLIT)
    mistakable = 1 < factor <= BRIGHTEST_DAY / DARKEST_DAY
    return DULL_SPELL if mistakable and not np.corrcoef(value[day], clear[day])[0, 1] > SUNLIKE else 1


def against_peers(value: Floats, peers: Floats, minutes: float) -> float:
    """A day's readings over what the site's other sensors say, or NaN."""
    both = np.isfinite(value) & (peers > PEERS_LIT)
    return float(np.median(value[both] / peers[both])) if both.sum() * minutes >= PEERS_MINUTES else np.nan


def is_about(ratio: float, factor: float) -> bool:
    return factor / PEERS_LEEWAY < ratio < factor * PEERS_LEEWAY


def is_only_dull(value: Floats, clear_ghi: Floats) -> bool:
    """Whether cloud could leave a plane this little. Its own clear sky, mostly beam in winter, can't tell."""
    lit = np.isfinite(value) & (clear_ghi > SUNLIT / 2)
    return not lit.any() or float(np.quantile(value[lit] / clear_ghi[lit], BRIGHT_QUANTILE)) > 2 * DARKEST_PEAK
