"""The corrected records and their validation, as files."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from heliowatch.evaluation import comparison, statistics
from heliowatch.evaluation.adapt.aerosol_section import borrowed_section, fitted_section
from heliowatch.evaluation.adapt.record import Adapted
from heliowatch.evaluation.adapt.station import Pairs
from heliowatch.evaluation.interval_series import HOUR, sky, stamps
from heliowatch.evaluation.presentation import Section, figure, write_csv, write_page
from heliowatch.processors import adaptation
from heliowatch.processors.adaptation import aerosol
from heliowatch.processors.adaptation.choice import AEROSOL
from heliowatch.processors.arrays import Floats

WHOLE_YEAR = 0.95  # of its clear-sky irradiation that the record must cover
_SCATTER_POINTS = 1500


class Report(NamedTuple):
    path: Path
    summary: pd.DataFrame


def write_report(folder: Path, results: list[Adapted]) -> Report:
    sections, scores = [], []
    for result in (result for result in results if result.corrections):
        site = result.station.site.id
        record = result.record.round(1).set_axis(stamps(result.record.index)).reset_index()
        write_csv(folder / f"{site}.adapted.csv", record)
        for quantity, correction in result.corrections.items():
            name = f"{site} {quantity.upper()}"
            if correction.neighbours is not None:
                text = f"The satellite is multiplied by {correction.fit.parameters[0]:.3f}, from these stations' bias."
                sections.append(Section(f"{name}: regional correction", text, correction.neighbours))
            if correction.trial and correction.trial.quantity != quantity:
                sections.append(borrowed_section(name, correction.trial))
            table = pd.DataFrame([{"method": correction.method, "chosen": "yes", "n": 0}])
            if correction.pairs:
                estimates = _unseen(result, quantity, correction.pairs)
                table = _scores(estimates, correction.pairs.ground, correction.method)
                sections += _validation(name, correction.pairs, estimates, correction.method, table)
                if trial := result.study.trials.get(quantity):
                    sections.append(fitted_section(name, trial, correction.pairs))
            scores.append(pd.concat([pd.DataFrame({"site": site, "quantity": quantity}, table.index), table], axis=1))
            if len(years := _years(result, quantity)):
                text = (
                    "kWh/m² in each calendar year that the record covers. Holes are made up by the clear sky's share."
                )
                sections.append(Section(f"{name}: the long term", text, years))
    validation = pd.concat(scores)
    write_csv(folder / "validation.csv", validation)
    warnings = [warning for result in results for warning in result.warnings]
    write_page(folder / "report.html", "Site adaptation", warnings, sections)
    summary = validation[(validation.chosen == "yes") | (validation.method == "none")]
    columns = ["site", "quantity", "method", "chosen", "n", "mbe_percent", "rmse_percent", "ksi"]
    return Report(folder / "report.html", summary.reindex(columns=columns))


def _unseen(result: Adapted, quantity: str, pairs: Pairs) -> dict[str, Floats]:
    """Each method's estimate of the campaign's hours, from a fit that did not see them."""
    estimates, correction = adaptation.cross_validate(pairs.hours, pairs.ground), result.corrections[quantity]
    if trial := result.study.trials.get(quantity):
        estimates[AEROSOL] = trial.unseen
    elif correction.trial:
        air = result.study.air(pairs.hours.time.astype(np.int64), HOUR)
        estimates[AEROSOL] = aerosol.apply(quantity, correction.trial.fit, pairs.hours, air)
    if correction.neighbours is not None:
        estimates["regional"] = adaptation.apply(correction.fit, pairs.hours)
    return estimates


def _scores(estimates: dict[str, Floats], ground: Floats, chosen: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "method": method,
            "chosen": "yes" if method == chosen else "",
            **statistics.errors(estimate, ground),
            **statistics.distribution_errors(estimate, ground),
        }
        for method, estimate in estimates.items()
    )


def _validation(
    name: str, pairs: Pairs, estimates: dict[str, Floats], chosen: str, scores: pd.DataFrame
) -> Iterator[Section]:
    first, last = stamps(pairs.hours.time[[0, -1]]).date
    text = (
        f"{len(pairs.ground):,} measured daylight hours on {pairs.days} days from {first} to {last}. "
        "Each estimate comes from a fit that did not see its block of days. The row “none” is the raw satellite. "
        "The mean, KSI and OVER are in W/m²."
    )
    times = pairs.hours.time.astype(np.int64)
    hourly = pd.DataFrame({"ground": pairs.ground, "raw": estimates["none"], "adapted": estimates[chosen]}, times)
    yield Section(f"{name}: {chosen}", text, scores, _plots(hourly))
    if (pairs.ground >= comparison.LEAST_IRRADIANCE).any():
        scales = pd.concat(
            comparison.compare(comparison.by_scale(hourly[series], hourly.ground)).assign(series=series)
            for series in ("raw", "adapted")
        ).sort_index(kind="stable")
        columns = ["scale", "series", "n", "mb_percent_error", "ma_percent_error", "rms_percent_error", "u95_percent"]
        text = f"U95 allows {comparison.REFERENCE_UNCERTAINTY:g} % for the ground instrument."
        yield Section(f"{name}: uncertainty by time scale", text, scales.loc[scales.n > 0, columns])


def _plots(hourly: pd.DataFrame) -> list[go.Figure]:
    scatter = figure("Hourly means", "ground (W/m²)", "satellite (W/m²)")
    months = figure("Bias by month", "", "bias (%)").update_xaxes(type="category").update_yaxes(zeroline=True)
    levels = figure("Cumulative distribution", "W/m²", "satellite − ground (% of hours)").update_yaxes(zeroline=True)
    hours = figure("Bias by time of day", "end of the hour (UTC)", "bias (W/m²)").update_yaxes(zeroline=True)
    sample = hourly.sample(min(len(hourly), _SCATTER_POINTS), random_state=0).round(1)
    monthly = hourly.groupby(stamps(hourly.index).strftime("%Y-%m")).sum()
    daily, grid = hourly.groupby(hourly.index // HOUR % 24).mean(), np.linspace(0, hourly.max(axis=None), 100)
    below = {name: 100 * np.searchsorted(np.sort(hourly[name]), grid, "right") / len(hourly) for name in hourly}
    for name, colour in (("raw", "#e69f00"), ("adapted", "#0072b2")):
        marker = {"color": colour, "size": 3, "opacity": 0.5}
        scatter.add_scatter(x=sample.ground, y=sample[name], name=name, mode="markers", marker=marker)
        months.add_bar(x=monthly.index, y=100 * (monthly[name] / monthly.ground - 1), name=name, marker_color=colour)
        levels.add_scatter(x=grid, y=below[name] - below["ground"], name=name, line_color=colour)
        hours.add_bar(x=daily.index, y=daily[name] - daily.ground, name=name, marker_color=colour)
    scatter.add_shape(type="line", x0=0, y0=0, x1=grid[-1], y1=grid[-1], line={"width": 1}, opacity=1)
    return [scatter.update_layout(legend_itemsizing="constant"), months, levels, hours]


def _years(result: Adapted, quantity: str) -> pd.DataFrame:
    """Raw and adapted kWh/m² in each whole year, and their mean."""
    station, rows = result.station, []
    values = result.record[[f"{quantity}_raw", quantity]].dropna()
    for year, part in values.groupby(stamps(values.index - 1).year):
        start, end = (int(pd.Timestamp(f"{each}-01-01", tz="UTC").timestamp()) for each in (year, year + 1))
        whole = sky(station.site, np.arange(start, end, HOUR) + HOUR, HOUR).clear_ghi.sum() * HOUR
        covered = sky(station.site, part.index.to_numpy(), station.step).clear_ghi.sum() * station.step / whole
        if covered >= WHOLE_YEAR:
            rows.append((str(year), *part.sum() * station.step / HOUR / 1000 / min(covered, 1)))
    years = pd.DataFrame(rows, columns=["year", "raw", "adapted"])
    if len(years) > 1:
        years.loc[len(years)] = ["mean", years.raw.mean(), years.adapted.mean()]
    return years.assign(change_percent=100 * (years.adapted / years.raw - 1))
