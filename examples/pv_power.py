"""A plant's expected AC power, by pvlib's ModelChain, from a site's checked and gap-free weather.

python examples/pv_power.py URL SITE LATITUDE LONGITUDE

The site needs the channels ghi, dni and dhi: `serve: [ghi, dni, dhi]` gives those that it doesn't measure.
"""

import sys

import pandas as pd
from pvlib.location import Location
from pvlib.modelchain import ModelChain
from pvlib.pvsystem import PVSystem
from pvlib.temperature import TEMPERATURE_MODEL_PARAMETERS

import heliowatch

STEP = pd.Timedelta("1h")
WEATHER = ["ghi", "dni", "dhi", "temp_air", "wind_speed"]  # pvlib has defaults for the last two
PLANT = PVSystem(
    surface_tilt=30,
    surface_azimuth=180,
    module_parameters={"pdc0": 10_000, "gamma_pdc": -0.004},
    inverter_parameters={"pdc0": 10_000},
    temperature_model_parameters=TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"],
)


def main(url: str, site: str, latitude: str, longitude: str) -> None:
    client = heliowatch.Client(url)  # the token is taken from HELIOWATCH_TOKEN
    latest = client.latest(site, ["ghi", "dni", "dhi"])
    if latest.empty:
        sys.exit(f"{site} has no live values yet")
    rows = client.series(site, start=latest.time.max() - pd.Timedelta("1D"), step=STEP)
    if rows.empty:
        sys.exit(f"{site} has no whole hour yet")
    weather = rows.pivot(index="time", columns="channel", values="value").filter(WEATHER)
    weather.index -= STEP / 2  # a row's time is the end of its interval, and pvlib puts the sun where the index says

    place = Location(float(latitude), float(longitude))
    chain = ModelChain(PLANT, place, aoi_model="physical", spectral_model="no_loss").run_model(weather)
    for middle, watts in chain.results.ac.items():
        print(f"{middle + STEP / 2:%Y-%m-%dT%H:%MZ} {watts:.0f} W")


if __name__ == "__main__":
    main(*sys.argv[1:])
