"""A settled day in a few numbers: the rows of the `daily` and `health` tables."""

import math
from typing import Any

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.diagnoses import comparisons
from heliowatch.engine.hindsight import adapted_satellite
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.filling.daily_sums import daily_sum
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import GHI, POA

LEARNING_DAYS = 3


def daily_rows(day: Day, revision: int) -> list[tuple[Any, ...]]:
    """Daily sums. The interval adds up those of the steps, as if their errors all went the same way."""
    site, daylight, rows = day.site, day.cos > 0, []
    hours = site.minutes / 60
    clear_share = np.count_nonzero(day.series["spell"][:, 0]) / max(1, int((day.cos > 0.05).sum()))
    for c in np.flatnonzero(site.channels["quantity"] <= POA):
        series = day.series[:, c]
        filled, is_measured = series["value"], series["source"] == flags.MEASURED
        satellite = adapted_satellite(day) if site.config.satellite and site.channels["quantity"][c] == GHI else None
        method = site.config.daily_sum
        if method == "auto" and site.config.fill == "auto":
            method = "filled"  # the blend already makes the best of the satellite
        total, name = daily_sum(
            method, np.where(is_measured, filled, np.nan), filled, series["clear"], satellite, daylight, hours
        )
        bounds = (min(total, series["low"].sum() * hours), max(total, series["high"].sum() * hours))
        light = filled.sum()
        share = float(filled[is_measured].sum() / light if light > 0 else is_measured.mean())
        numbers = (round(float(number), 1) for number in (total, *bounds))
        rows.append(
            (
                day.number,
                site.id,
                site.config.channels[c],
                *numbers,
                round(share, 4),
                name,
                revision,
                round(min(1, clear_share), 4),
            )
        )
    return rows


@kernel
def _tally(readings: Array, levels: Floats, suns: Array, lit_only: bool, per_hour: int) -> tuple[int, int, int, float]:
    """Steps that count, those with a reading, those kept; and the RMSE in % of hourly means against the expected."""
    due = present = kept = hours = 0
    own = expected = total = squares = 0.0
    for i in range(len(readings)):
        row = readings[i]
        if suns[i].cos > 0 or not lit_only:
            due, present = due + 1, present + (not math.isnan(row.value))
            kept += not (math.isnan(row.value) or row.final & flags.REJECTING)
        if (
            lit_only
            and suns[i].cos > 0.17
            and not (row.final & flags.UNTESTED_PEERS or math.isnan(levels[i] + row.expected))
        ):
            own, expected = own + levels[i], expected + row.expected
        if (i + 1) % per_hour == 0 and expected > 0:
            total, squares, hours = total + expected, squares + (own - expected) ** 2, hours + 1
            own = expected = 0.0
    return due, present, kept, 100 * math.sqrt(squares * hours) / total


def health_rows(day: Day) -> list[tuple[Any, ...]]:
    """For each sensor. U95 = 2·√[(Uref/2)² + (bias/2)² + (RMSE/2)²] on hourly means, as the GSID paper validates."""
    site, rows, lived = day.site, [], day.lived
    states = {
        alert.sensor: alert.finding.kind
        for alert in sorted(site.ledger.alerts, key=lambda alert: alert.finding.masks)
        if alert.finding.severity != "info" and alert.finding.since <= day.end and (alert.until or day.end) > day.start
        if alert.sensor or alert.finding.kind in ("silent", "clock")
    }
    serviced = np.bitwise_or.reduce(day.flags, axis=1) & flags.MAINTENANCE
    for s, name in enumerate(site.names):
        sensor, lit_only = site.sensors[s], bool(site.sensors["quantity"][s] <= POA)
        due, present, kept, rmse = _tally(
            day.whole.readings[lived, s], day.whole.levels[s, lived], day.whole.suns[lived], lit_only, 3600 // site.step
        )
        bias = comparisons.bias(site, s, day.number) if lit_only else math.nan
        u95 = math.hypot(100 * sensor["uncertainty"], bias, rmse)
        usual = (
            "maintenance"
            if serviced[s]
            else "learning"
            if lit_only and site.ledger.days_learned < LEARNING_DAYS
            else "ok"
        )
        shares = (round(part / whole, 4) if whole else math.nan for part, whole in ((present, due), (kept, present)))
        offset = round(float(sensor["offset"]), 2) if lit_only else math.nan
        rows.append(
            (
                day.number,
                site.id,
                name,
                *shares,
                round(bias, 2),
                round(u95, 2),
                offset,
                states.get(name) or states.get(None) or usual,
            )
        )
    return rows
