"""A made-up plant whose tables are known by arithmetic, so the pages can be checked without the engine.

It runs for six days over the end of summer time. From STICKS its `ghi` repeats 578.96 and is rejected,
and the channel is filled by transposition.
"""

import json
import re
from datetime import UTC, date, datetime

import numpy as np
import pyarrow as pa

from heliowatch.engine.tables import EMPTY, SCHEMAS, Output
from heliowatch.fleet.model import Fleet
from heliowatch.processors import flags

DAY, STEP, DAYS = 86400, 300, 6
START = int(datetime(2024, 10, 24, tzinfo=UTC).timestamp())
STICKS, END = START + 4 * DAY, START + DAYS * DAY
TIMES = np.arange(START + STEP, END + 1, STEP)
LIGHT = (600 * np.sin(2 * np.pi * (TIMES % DAY / DAY - 0.25))).clip(0).round(1)
MARKUP = "</script><img src=x onerror=alert(1)>"
SENSORS = [{"id": "ghi", "quantity": "ghi"}, {"id": "air", "quantity": "temp_air"}, {"id": "rain", "quantity": "rain"}]


def fleet(*others):
    site = {"latitude": 45, "longitude": 1, "step": "5min", "timezone": "Europe/Paris", "sensors": SENSORS}
    return Fleet.model_validate({"sites": [site | {"id": name} for name in ("plant", *others)]})


def table(name, length, **columns):
    def column(field):
        values = np.broadcast_to(columns.get(field.name), length).tolist()
        if pa.types.is_timestamp(field.type):
            values = [time and time * 1_000_000 for time in values]
        return pa.array(values, field.type)

    return pa.table([column(field) for field in SCHEMAS[name]], schema=SCHEMAS[name])


def alert(kind="stuck", site="plant", **changes):
    row = {"id": f"{site}/{kind}", "site": site, "sensor": "ghi", "kind": kind, "severity": "critical"}
    row |= {
        "since": STICKS,
        "raised": STICKS + 1800,
        "message": f"It repeats 578.96. {MARKUP}",
        "action": "Go and look. Check `<unit>`.",
    }
    return table("alerts", 1, **row | {"evidence": json.dumps({"minutes": 30, "cells": [[151, 22.5]]})} | changes)


def only_alerts(alerts):
    return Output(**EMPTY | {"alerts": pa.concat_tables(alerts)})


def output(site="plant"):
    stuck, steps = TIMES > STICKS, len(TIMES)
    marks = np.where(stuck, flags.STUCK, 0) | flags.UNTESTED_CLOSURE
    common = {"time": TIMES, "site": site, "version": 0}
    readings = [
        table(
            "readings", steps, sensor="ghi", value=np.where(stuck, 578.96, LIGHT), flags=marks, expected=LIGHT, **common
        ),
        table("readings", steps, sensor="air", value=12.5, flags=0, **common),
        table("readings", steps, sensor="rain", value=0.01, flags=0, **common),
    ]

    def series(name, gain):
        light = {"value": gain * LIGHT, "low": 0.9 * LIGHT, "high": 1.1 * LIGHT, "clear_sky": 1.2 * LIGHT}
        source = np.where(stuck, "transposition", "measured")
        parts = [
            table(name, steps, channel="ghi", source=source, **light, **common),
            table(name, steps, channel="temp_air", source="measured", value=12.5, **common),
            table(name, steps, channel="rain", source="measured", value=0.01, **common),
        ]
        return pa.concat_tables(parts)

    days = {"date": [date(2024, 10, 24 + n) for n in range(DAYS)], "site": site}
    sound = np.arange(DAYS) < 4
    health = [
        table(
            "health", DAYS, sensor="ghi", availability=1.0, kept=1.0 * sound, bias=-np.arange(6.0), offset=-2.0, **days
        ),
        table("health", DAYS, sensor="air", availability=0.5, kept=1.0, state="ok", **days),
    ]
    daily = table("daily", DAYS, channel="ghi", irradiation=4000.0, measured_share=1.0 * sound, method="filled", **days)
    return Output(
        pa.concat_tables(readings),
        series("live", 1),
        series("final", 1.05),
        alert(site=site),
        daily,
        pa.concat_tables(health),
        EMPTY["rejected"],
    )


def plots(page):
    """A page's figures by id."""
    found = re.findall(r'id="plot-([\w-]+)".*?<script type="application/json">(.*?)</script>', page, re.DOTALL)
    return {name: json.loads(text) for name, text in found}


def trace(figure, name):
    return next(trace for trace in reversed(figure["data"]) if trace.get("name") == name)


def words(page):
    """What a reader sees, on one line."""
    return " ".join(re.sub(r"<(script|style)\b.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL).split())
