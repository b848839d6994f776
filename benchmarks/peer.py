"""The baseline: limit checks alone, with pvlib and pvanalytics.

python benchmarks/peer.py FILE LATITUDE LONGITUDE ALTITUDE
"""

import sys

import pandas as pd
import pvlib
from pvanalytics.quality import gaps, irradiance

WINDOW = 6  # steps that `stale_values_round` looks back on


def check(frame: pd.DataFrame, place: pvlib.location.Location) -> pd.DataFrame:
    middle = frame.index - pd.Timedelta("30s")
    sun = place.get_solarposition(middle)
    clear = place.get_clearsky(middle, solar_position=sun).set_axis(frame.index)
    zenith, extra = sun.zenith.set_axis(frame.index), pvlib.irradiance.get_extra_radiation(frame.index)
    limits = irradiance.check_irradiance_limits_qcrad(zenith, extra, frame.ghi, frame.dhi, frame.dni)
    consistent = irradiance.check_irradiance_consistency_qcrad(zenith, frame.ghi, frame.dhi, frame.dni)
    stale = [gaps.stale_values_round(frame[name], WINDOW) for name in ("ghi", "dni", "dhi")]
    return pd.concat([*limits, *consistent, *stale, clear.ghi], axis=1)


if __name__ == "__main__":
    latitude, longitude, altitude = map(float, sys.argv[2:])
    print(len(check(pd.read_parquet(sys.argv[1]), pvlib.location.Location(latitude, longitude, altitude=altitude))))
