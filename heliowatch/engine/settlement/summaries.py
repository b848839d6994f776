"""A settled day in a few numbers: the rows of the `daily` and `health` tables."""

import math

import numpy as np

from heliowatch.engine.settlement import site_errors
from heliowatch.engine.settlement.hindsight import adapted_satellite
from heliowatch.engine.settlement.second_pass import PlaneStep
from heliowatch.engine.settlement.settled_day import Day, was_read
from heliowatch.engine.state.buffers import ReadingRow, SeriesRow
from heliowatch.engine.state.ledger import Alert, AlertKind, Severity, Slot
from heliowatch.engine.tables import DailyRow, HealthRow
from heliowatch.processors import flags, health, performance
from heliowatch.processors.filling import daily_sums
from heliowatch.processors.power import peer_group
from heliowatch.processors.power.nameplate import RATED_CELSIUS
from heliowatch.processors.quantities import IRRADIANCES, Quantity
from heliowatch.processors.records import column
from heliowatch.processors.sources import AS_READ, Source

_IS_MEASURED = np.array([source in AS_READ for source in Source])
# Alerts on the site that are each sensor's state too.
_OF_EVERY_SENSOR = (AlertKind.SILENT, AlertKind.CLOCK, AlertKind.SETUP)


def daily_rows(day: Day, revision: int) -> list[DailyRow]:
    """Daily sums. The interval adds up those of the steps, as if their errors all went the same way."""
    config, daylight, hours, rows = day.site.config, day.cos_zenith > 0, day.site.minutes / 60, []
    clear_share = daily_sums.clear_share(day.in_spell, day.cos_zenith)
    # The blend already makes the best of the satellite.
    method = "filled" if config.daily_sum == config.fill == "auto" else config.daily_sum
    is_measured = _IS_MEASURED[column(day.series, SeriesRow.source)]
    for c, channel in enumerate(day.site.channels):
        if channel.quantity not in IRRADIANCES:
            continue
        series = day.series[:, c]
        filled, clear = column(series, SeriesRow.value), column(series, SeriesRow.clear)
        measured = np.where(was_read(series), filled, np.nan)
        satellite = adapted_satellite(day) if config.satellite and channel.quantity == Quantity.GHI else None
        total, used = daily_sums.daily_sum(method, measured, filled, clear, satellite, daylight, hours)
        row = DailyRow(
            date=day.number + config.date_shift,
            site=config.id,
            channel=config.channels[c],
            irradiation=round(total, 1),
            low=round(min(total, float(column(series, SeriesRow.low).sum()) * hours), 1),
            high=round(max(total, float(column(series, SeriesRow.high).sum()) * hours), 1),
            measured_share=round(daily_sums.measured_share(filled, is_measured[:, c]), 4),
            method=used,
            revision=revision,
            clear_share=float(np.round(clear_share, 4)),
            **_performance(day, c) if c in day.site.inverters else {},
        )
        rows.append(row)
    return rows


def _performance(day: Day, front: int) -> dict[str, float]:
    site, series, places = day.site, day.series[:, front], day.site.inverters[front]
    capacities, coefficients = np.array(
        [(own.capacity, own.coefficient) for own in (site.sensors[s].inverter for s in places)]
    ).T
    value, low, high = (column(series, field) for field in (SeriesRow.value, SeriesRow.low, SeriesRow.high))
    light = performance.Sunlight(value, low, high, _IS_MEASURED[column(series, SeriesRow.source)])
    celsius = column(day.whole.planes[front][day.rows], PlaneStep.celsius)
    heat = 1 + coefficients[:, None] * (celsius - RATED_CELSIUS)
    kilowatts = np.where(day.flags[places] & flags.REJECTING, np.nan, day.values[places])
    found = performance.of_day(performance.over_their_intervals(kilowatts), capacities, heat, light, site.minutes / 60)
    return {name: round(figure, 4) for name, figure in found._asdict().items()}


def health_rows(day: Day) -> list[HealthRow]:
    site, lived, faults, rows = day.site, day.covered, _faults(day), []
    readings, suns = day.whole.readings[lived], day.whole.suns[lived]
    values, expected = (column(readings, field).T.copy() for field in (ReadingRow.value, ReadingRow.expected))
    found = column(readings, ReadingRow.final_flags).T.astype(np.int32, order="C")
    biases = site_errors.bias_percents(day)
    for front, places in site.inverters.items():
        for s, departures in zip(places, day.groups[front].departures, strict=True) if places[1:] else ():
            biases[s] = 100 * math.expm1(peer_group.of_the_day(departures))
    marked = np.bitwise_or.reduce(day.flags, axis=1) & flags.SET_ASIDE
    for s, (name, sensor) in enumerate(zip(site.names, site.sensors, strict=True)):
        irradiance, levels = site.quantities[s] in IRRADIANCES, day.whole.levels[s, lived]
        by_day = irradiance or site.quantities[s] in (Quantity.POWER, Quantity.ALBEDO)
        tally = health.tally(values[s], levels, expected[s], found[s], suns, by_day, 3600 // site.step)
        bias = biases.get(s, math.nan)
        usual = "learning" if irradiance and site.ledger.days_learned < health.LEARNING_DAYS else "ok"
        row = HealthRow(
            date=day.number + site.config.date_shift,
            site=site.id,
            sensor=name,
            availability=_share(tally.present, tally.due),
            kept=_share(tally.kept, tally.present),
            bias=round(bias, 2),
            u95=round(health.u95_percent(sensor.uncertainty, bias, tally.rmse_percent), 2) if irradiance else math.nan,
            offset=round(sensor.night.offset, 2) if irradiance else math.nan,
            state=faults.get(name) or faults.get(None) or (flags.describe(marked[s])[-1] if marked[s] else usual),
        )
        rows.append(row)
    return rows


def _share(part: int, whole: int) -> float:
    return round(part / whole, 4) if whole else math.nan


def _faults(day: Day) -> dict[str | None, AlertKind]:
    """What each sensor, and the site, had an alert for on the day. One that masks comes before the others."""
    faults: dict[str | None, AlertKind] = {}
    for alert in sorted(day.site.ledger.alerts, key=_precedence):
        found = alert.finding
        on_the_day = found.since <= day.end and (alert.until or day.end) > day.start
        if on_the_day and found.severity != Severity.INFO and not alert.dismissed:
            names: list[str | None] = [*alert.about] or [None] * (found.kind in _OF_EVERY_SENSOR)
            faults |= dict.fromkeys(names, found.kind)
    return faults


def _precedence(alert: Alert) -> tuple[bool, bool]:
    return alert.slot in (Slot.SLOW, Slot.CLOCK) or alert.finding.masks, alert.finding.masks
