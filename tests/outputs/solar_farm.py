"""A made-up farm with many inverters, and a village with no sensor beside it, over the days of `plant`.

Odd inverters have 10 kWp and even ones 20. They give 0.8 kW/kWp at 1000 W/m², and send nothing at night. From FAILS
inv7 gives 0.6, inv8 and inv9 give nothing, and the POA is filled from the inverters.
"""

import json
from datetime import date

import numpy as np
import pyarrow as pa

from heliowatch.engine.tables import EMPTY, Output
from heliowatch.fleet.model import Fleet
from tests.outputs import plant
from tests.outputs.plant import DAYS, LIGHT, TIMES, table

FAILS = plant.STICKS
DATES = [date(2024, 10, 24 + n) for n in range(DAYS)]
_LOSSES = {"inv7": 25, "inv8": 100, "inv9": 100}  # %
_SENSORS = [
    {"id": "rear", "quantity": "poa_rear", "plane": "roof"},
    {"id": "down", "quantity": "rhi"},
    {"id": "cell", "quantity": "poa", "plane": "roof", "instrument": "reference_cell"},
    {"id": "ghi", "quantity": "ghi", "instrument": "photodiode"},
]
_OF_THE_LIGHT = {"rear": 0.1, "down": 0.2, "cell": 1, "ghi": 1}
# October has 8 kWh/kWp from 10 kWh/m², so 80 %, where the mean of its ratios is 70 %.
RATED = {
    "date": [date(2024, 9, 30), date(2024, 10, 26), date(2024, 10, 28)],
    "final_yield": [3, 7.2, 0.8],
    "reference_yield": [5, 8, 2],
    "pr": [0.6, 0.9, 0.4],
    "pr_low": [0.5, 0.8, 0.2],
    "pr_high": [0.75, 1.0, 0.8],
    "pr_corrected": [0.625, 0.96, 0.4],
    "pr_measured_share": [1, 1, 0.25],
}


def capacities(count):
    return {f"inv{number}": 10 if number % 2 else 20 for number in range(1, count + 1)}


def fleet(count=30):
    common = {"latitude": 45, "longitude": 1, "step": "5min", "planes": {"roof": {"tilt": 20, "azimuth": 180}}}
    inverters = [
        {"id": name, "quantity": "power", "plane": "roof", "capacity": size} for name, size in capacities(count).items()
    ]
    sites = [
        {"id": "farm", "sensors": inverters + _SENSORS, "serve": ["dni"]},
        {"id": "village", "sensors": [], "serve": ["ghi"], "latitude": 45.1},
        {"id": "barn", "sensors": inverters[:1]},
        {"id": "island", "sensors": [], "serve": ["ghi"], "latitude": 20},
    ]
    return Fleet.model_validate({"sites": [common | site for site in sites]})


def alerts():
    def low(name, message, percent, sensor=None, **more):
        evidence = json.dumps({"percent": percent, "references": ["cell", "inv12"], **more})
        words = {"message": message, "action": "Check the strings.", "severity": "warning", "raised": FAILS + 40_000}
        return plant.alert("output", "farm", id=name, sensor=sensor, evidence=evidence, **words)

    return [low("one", "It gives 25 % less.", -25, "inv7"), low("two", "They are out.", -100, sensors=["inv8", "inv9"])]


def series(name, count):
    def rows(site, channel, value, source="measured", **more):
        figures = {"value": value, "low": 0.9 * value, "high": 1.1 * value, "clear_sky": 1.2 * LIGHT}
        return table(name, len(TIMES), time=TIMES, site=site, channel=channel, source=source, **figures | more)

    lit = LIGHT > 0
    by_day = {"source": np.where(lit, "measured", "missing"), "value": np.where(lit, 0.0008 * LIGHT, None)}
    return pa.concat_tables([
        table(name, len(TIMES), time=TIMES, site="farm", channel="power:roof", sensors_used=count * lit, **by_day),
        rows("farm", "albedo", 0.2 + 0 * LIGHT, clear_sky=None),
        rows("farm", "poa:roof", LIGHT, np.where(TIMES > FAILS, "power", "measured")),
        rows("farm", "poa_rear:roof", 0.1 * LIGHT),
        rows("farm", "rhi", 0.2 * LIGHT),
        rows("farm", "ghi", LIGHT),
        rows("farm", "dni", LIGHT, "separation"),
        rows("village", "ghi", LIGHT, np.where(lit, "neighbours", "night")),
        rows("barn", "poa:roof", LIGHT, np.where(lit, "power", "night")),
    ])  # fmt: skip


def output(count=30):
    lit, common = LIGHT > 0, {"site": "farm", "flags": 0, "ok": True, "version": 0}
    days = {"date": DATES, "site": "farm", "availability": 1.0, "kept": 1.0, "state": "ok"}
    readings = [
        table("readings", len(TIMES), time=TIMES, sensor=name, value=share * LIGHT, **common)
        for name, share in _OF_THE_LIGHT.items()
    ]
    health = [table("health", DAYS, sensor=name, bias=0.5, **days) for name in _OF_THE_LIGHT]
    for name, size in capacities(count).items():
        expected, loss = 0.0008 * size * LIGHT[lit], _LOSSES.get(name, 0)
        value = expected * (1 - loss / 100 * (TIMES[lit] > FAILS))
        readings.append(
            table("readings", lit.sum(), time=TIMES[lit], sensor=name, value=value, expected=expected, **common)
        )
        health.append(
            table("health", DAYS, sensor=name, bias=[0.0] * 4 + [-2.0 if name == "inv5" else -loss] * 2, **days)
        )
    sums = {"irradiation": 4000.0, "method": "filled"}
    daily = [
        table("daily", 3, site="farm", channel="poa:roof", measured_share=0.5, **sums, **RATED),
        table("daily", 1, site="farm", channel="poa:roof", date=DATES[-1], measured_share=0.5, **sums),
        table("daily", DAYS, site="village", channel="ghi", date=DATES, measured_share=0.0, **sums),
    ]
    tables = {"readings": readings, "alerts": alerts(), "daily": daily, "health": health}
    joined = {name: pa.concat_tables(parts) for name, parts in tables.items()}
    return Output(**EMPTY | joined | {name: series(name, count) for name in ("live", "final")})
