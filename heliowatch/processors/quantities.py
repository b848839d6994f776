"""The measured quantities by number, with their plausible values. Compiled into kernels."""

import numpy as np

# Limits for 1-minute values from the WMO guidelines for automatic stations (Zahumenský 2004); those for
# modules and trackers are our own. Columns: lowest, highest, suspect step, erroneous step, least change
# in an hour, and the 95 % uncertainty of an ordinary instrument.
_TABLE = {
    "ghi": (np.nan,) * 6,
    "dni": (np.nan,) * 6,
    "dhi": (np.nan,) * 6,
    "poa": (np.nan,) * 6,
    "temp_air": (-80, 60, 3, 8, 0.1, 0.5),
    "temp_module": (-80, 100, 10, 25, 0.1, 2),
    "wind_speed": (0, 75, 10, 20, 0.5, 0.5),
    "wind_direction": (0, 360, np.inf, np.inf, 10, 5),
    "tracker_angle": (-180, 180, np.inf, np.inf, 0, 1),
    "relative_humidity": (0, 103, 10, 15, 1, 3),  # hygrometers overshoot a little in fog
    "pressure": (500, 1100, 0.5, 2, 0.1, 1),
    "rain": (0, 40, np.inf, np.inf, 0, 0.2),
}
QUANTITIES = tuple(_TABLE)
GHI, DNI, DHI, POA, TEMP_AIR, TEMP_MODULE, WIND_SPEED, WIND_DIRECTION, TRACKER_ANGLE, HUMIDITY, PRESSURE, RAIN = range(
    12
)
PLAUSIBLE = np.array(list(_TABLE.values()), np.float64)
LOWEST, HIGHEST, SUSPECT_STEP, WRONG_STEP, LEAST_CHANGE, UNCERTAINTY = range(6)

# 95 % uncertainty of a reading in the field, as a share of it, by ISO 9060 class.
CLASS_UNCERTAINTY = {"A": 0.02, "B": 0.04, "C": 0.08}
