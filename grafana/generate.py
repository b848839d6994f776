"""The dashboards. `python -m grafana.generate` writes them to grafana/dashboards/."""

import json
from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import AnnotationQuery, QueryVariable
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import VariableOption

from grafana.panels import (
    InfluxQL,
    board,
    choice,
    fixed,
    graph,
    link,
    listing,
    marks,
    measured,
    now,
    number,
    processes_up,
    promql,
    rows,
    stacked,
    timeline,
)
from heliowatch.processors.sources import SOURCES

FOLDER = Path(__file__).parent / "dashboards"
SITE = '"site" =~ /^$site$/'
CHANNEL = f'{SITE} AND "channel" =~ /^$channel$/'
SENSOR = f'{SITE} AND "sensor" =~ /^$sensor$/'
PLANE = f'{SITE} AND "channel" =~ /^poa:$plane$/'
NOT_REFLECTED = '"channel" !~ /^(poa_rear:|rhi$)/'
STEPS = "GROUP BY time($__interval)"
# The least interval, in seconds. A shorter one would leave a null between any two steps, and so no line or band.
SITE_STEP = "$step"
# A rewritten point keeps the fields that its new row left empty, and names them in `nulls`.
OPEN = '"nulls" =~ /cleared/'
TO_SITE = {"^site$": link("Site", "/d/heliowatch-site?var-site=${__value.raw}")}
TO_SENSOR = {
    "^sensor$": link("Sensor", "/d/heliowatch-sensors?var-site=${__data.fields.site}&var-sensor=${__value.raw}")
}
DATES = {"^(since|cleared)$": {"unit": "dateTimeAsIso"}}
ALERT_COLUMNS = '"site", "sensor", "kind", "severity", "since", "message", "action"'


def holds(field: str) -> str:
    return f'"nulls" !~ /(^|,){field}(,|$)/'


def sites(table: str) -> QueryVariable:
    return choice("site", f'SHOW TAG VALUES FROM "{table}" WITH KEY = "site"')


def site_step() -> QueryVariable:
    apart = f'SELECT elapsed("source", 1s) AS "apart" FROM "live" WHERE {SITE} AND $timeFilter GROUP BY "channel"'
    return measured("step", f'SELECT percentile("apart", 50) FROM ({apart})')


def alerts_as_marks(name: str, where: str, *tags: str) -> list[AnnotationQuery]:
    """Open alerts as lines, and cleared ones as stretches.

    Grafana drops a row that holds a null, so each query asks only for what all its rows have. It knows a column as
    `alerts.<column>`.
    """
    columns = {"titleColumn": "alerts.kind", "textColumn": "alerts.message"}
    columns["tagsColumn"] = ",".join(f"alerts.{tag}" for tag in ("severity", *tags))
    select = "SELECT " + ", ".join(f'"{column}"' for column in ("kind", "message", "severity", *tags))
    source = f'FROM "alerts" WHERE {where} AND $timeFilter'
    cleared = f'{select}, "cleared" {source} AND {holds("cleared")}'
    return [
        marks(f"{name}, open", f"{select} {source} AND {OPEN}", "red", **columns),
        marks(f"{name}, cleared", cleared, "orange", timeEndColumn="alerts.cleared", **columns),
    ]


def fleet():
    def count(severity: str) -> str:
        return f'count(heliowatch_alert_active{{severity="{severity}"}}) or vector(0)'

    yields = f"""SELECT "final_yield" AS "final", "reference_yield" AS "reference",
                 "reference_yield" * "pr_measured_share" AS "lit" FROM "daily"
                 WHERE {holds("pr")} AND $timeFilter GROUP BY "site", "channel" """
    values = "rate(heliowatch_readings_total%s[15m])"
    return board(
        "fleet", "Fleet overview", "2d",
        number("Critical alerts", "Open now.", count("critical"), red_from=1),
        number("Warnings", "Open now.", count("warning"), red_from=1),
        number("Sites with an alert", "Not counting those for information.",
               'count(count by (site) (heliowatch_alert_active{severity!="info"})) or vector(0)', red_from=1),
        number("Readings fit to use", "In the last 15 minutes.",
               f"""sum({values % '{outcome="ok"}'}) / sum({values % ""})""", "percentunit"),
        number("Estimated values",
               "The share of the live feed that is filled where there is a sensor, in the region with most.",
               "max(heliowatch_filled_ratio)", "percentunit"),
        number("Feed behind by", "The slowest region's clock against the wall clock.",
               "max(heliowatch_watermark_age_seconds)", "s", red_from=180),
        listing("Open alerts", "Whenever they were raised.",
                rows(f'SELECT {ALERT_COLUMNS} FROM "alerts" WHERE {OPEN} ORDER BY time DESC LIMIT 500'),
                (24, 9), TO_SITE | TO_SENSOR | DATES),
        stacked(graph("Open alerts by kind", "", "short",
                      promql("count by (kind) (heliowatch_alert_active)", "{{kind}}"))),
        stacked(graph("Live values by source", "Values a minute.", "short",
                      promql("60 * sum by (source) (rate(heliowatch_served_values_total[5m]))", "{{source}}"))),
        listing("Settled irradiation", "Summed over the days shown, with the mean share that was measured.",
                rows(f"""SELECT sum("irradiation") / 1000 AS "kWh/m²", mean("measured_share") AS "measured",
                        count("irradiation") AS "days" FROM "daily"
                        WHERE {holds("irradiation")} AND $timeFilter GROUP BY "site", "channel" """),
                (24, 9), TO_SITE | {"^measured$": {"unit": "percentunit"}, "^Time$": {"custom.hidden": True}}),
        listing("Performance ratio", "Of each plane with inverters: the ratio of the summed yields of the days shown.",
                rows(f"""SELECT sum("final") / sum("reference") AS "ratio", sum("lit") / sum("reference") AS "measured",
                         sum("final") AS "kWh/kWp", sum("reference") AS "kWh/m²", count("final") AS "days"
                         FROM ({yields}) WHERE $timeFilter GROUP BY "site", "channel" """),
                (24, 9), TO_SITE | {"^(ratio|measured)$": {"unit": "percentunit"}, "^Time$": {"custom.hidden": True}}),
    )  # fmt: skip


def site():
    def mean(field: str, table: str, alias: str, where: str = "") -> InfluxQL:
        where = f"{CHANNEL} AND {holds(field)} AND {where}$timeFilter"
        return InfluxQL(f'SELECT mean("{field}") FROM "{table}" WHERE {where} {STEPS} fill(null)', alias)

    def rated(field: str, alias: str) -> InfluxQL:
        return InfluxQL(f'SELECT "{field}" FROM "daily" WHERE {PLANE} AND {holds(field)} AND $timeFilter', alias)

    edge = {"custom.lineWidth": 0, "custom.showPoints": "never", **fixed("blue")}
    looks = {
        "^served$": fixed("orange"),
        "^measured$": fixed("blue") | {"custom.lineWidth": 2},
        "^clear sky$": fixed("gray") | {"custom.lineStyle": {"fill": "dash", "dash": [6, 6]}},
        "^high$": edge | {"custom.fillBelowTo": "low", "custom.fillOpacity": 15},
        "^low$": edge,
    }
    reading = "Orange shows where the value is an estimate. The band is the 95 % interval. Power is in kW/kWp."
    series = [
        graph(title, f"{about} {reading}", "none",
              mean("value", table, "served"),
              mean("value", table, "measured", "\"source\" =~ /^(measured|held)$/ AND "),
              mean("clear_sky", table, "clear sky", f"{NOT_REFLECTED} AND "),
              mean("high", table, "high"), mean("low", table, "low"),
              size=(24, 10), by=looks).interval(SITE_STEP)
        for table, title, about in (
            ("live", "$channel as served live", "What forecasters were given at the time."),
            ("final", "$channel after settlement", "Redone with late data and hindsight, once the solar day is over."),
        )
    ]  # fmt: skip
    palette = ("yellow", "purple", "light-green", "dark-orange", "super-light-blue", "dark-yellow", "light-purple")
    colours = {source: palette[place % len(palette)] for place, source in enumerate(SOURCES)}
    colours |= {
        "measured": "blue",
        "held": "light-blue",
        "night": "transparent",
        "missing": "red",
        "power": "dark-green",
    }
    channels = f'SHOW TAG VALUES FROM "live" WITH KEY = "channel" WHERE {SITE}'
    return board(
        "site", "Site", "2d",
        sites("live"),
        choice("channel", channels).current(VariableOption(text="ghi", value="ghi")),
        choice("plane", f'{channels} AND "channel" =~ /^power:/').regex("/^power:(.+)$/"),
        site_step(),
        *alerts_as_marks("Sensor alerts", f"{SITE} AND \"sensor\" != ''", "sensor"),
        *alerts_as_marks("Site alerts", f"{SITE} AND \"sensor\" = ''"),
        series[0],
        timeline("Fills by source", "How each live value was made, but for power, which is never filled.",
                 InfluxQL(f"""SELECT last("source") FROM "live" WHERE {SITE} AND "channel" !~ /^power:/
                              AND $timeFilter {STEPS}, "channel" fill(none)""", "$tag_channel"),
                 colours, 7).interval(SITE_STEP),
        series[1],
        stacked(graph("Daily irradiation of $channel", "Wh/m² in each solar day.", "none",
                      InfluxQL(f"""SELECT "irradiation" FROM "daily"
                                   WHERE {CHANNEL} AND {holds("irradiation")} AND $timeFilter""", "Wh/m²"),
                      size=(8, 8))).time_from("30d"),
        listing("Alerts", "Raised in the time shown.",
                rows(f"""SELECT {ALERT_COLUMNS}, "cleared" FROM "alerts" WHERE {SITE} AND $timeFilter
                         ORDER BY time DESC LIMIT 200"""), (16, 8), TO_SENSOR | DATES),
        graph("Performance ratio of $plane", "Of each solar day, for a plane with inverters. The band is the 95 % "
              "interval of the irradiation.", "percentunit",
              rated("pr", "ratio"), rated("pr_corrected", "at 25 °C"), rated("pr_high", "high"), rated("pr_low", "low"),
              size=(16, 8), by=looks | {"^ratio$": looks["^measured$"], "^at 25": fixed("orange")}).time_from("30d"),
        stacked(graph("Measured share of the ratio", "How much of the irradiation behind it was measured.",
                      "percentunit", rated("pr_measured_share", "measured"), size=(8, 8))).time_from("30d"),
    )  # fmt: skip


def sensors():
    def daily(title: str, about: str, field: str, unit: str):
        query = f'SELECT "{field}" FROM "health" WHERE {SITE} AND {holds(field)} AND $timeFilter GROUP BY "sensor"'
        return graph(title, about, unit, InfluxQL(query, "$tag_sensor"), size=(8, 7))

    def reading(field: str, alias: str, where: str = "") -> InfluxQL:
        query = f'SELECT mean("{field}") FROM "readings" WHERE {SENSOR} AND {where}$timeFilter {STEPS} fill(null)'
        return InfluxQL(query, alias)

    return board(
        "sensors", "Sensor health", "14d",
        sites("readings"),
        choice("sensor", f'SHOW TAG VALUES FROM "readings" WITH KEY = "sensor" WHERE {SITE}'),
        site_step(),
        *alerts_as_marks("Alerts", SENSOR, "sensor"),
        timeline("State", "Each sensor's state at the end of each day.",
                 InfluxQL(f'SELECT "state" FROM "health" WHERE {SITE} AND $timeFilter GROUP BY "sensor"',
                          "$tag_sensor"),
                 {"ok": "green", "learning": "light-blue", "maintenance": "gray"}, 7),
        graph("$sensor against its references", "Red points were not fit to use, as judged live.", "none",
              reading("value", "reading"), reading("expected", "expected", f"{holds('expected')} AND "),
              reading("value", "unfit", '"ok" = false AND '), size=(24, 10),
              by={"^reading$": fixed("blue"), "^expected$": fixed("gray"),
                  "^unfit$": fixed("red") | {"custom.drawStyle": "points", "custom.pointSize": 3}}).interval(SITE_STEP),
        daily("Bias", "Against the sensor's references; for an inverter, against its peers.", "bias", "percent"),
        daily("U95", "The 95 % uncertainty against the references.", "u95", "percent"),
        daily("Night offset", "What it reads in the dark, in W/m².", "offset", "none"),
        daily("Availability", "The share of steps with a reading.", "availability", "percentunit").span(12),
        daily("Kept", "The share of readings that were fit to use.", "kept", "percentunit").span(12),
        listing("Latest bias", "Of each sensor and inverter, in %. Sort by it to find the lowest of many.",
                rows(f"""SELECT last("bias") AS "bias", "state", "site" FROM "health"
                         WHERE {SITE} AND {holds("bias")} AND $timeFilter GROUP BY "sensor" """), (24, 9), TO_SENSOR),
    )  # fmt: skip


def pipeline():
    def rate(metric: str, by: str) -> str:
        return f"sum by ({by}) (rate(heliowatch_{metric}[$__rate_interval]))"

    def latency(share: float) -> str:
        return f"histogram_quantile({share}, {rate('publish_latency_seconds_bucket', 'le')})"

    job = '{job="heliowatch"}'
    return board(
        "pipeline", "Pipeline", "6h",
        processes_up(),
        number("Regions without a worker", "", "max(heliowatch_regions) - sum(heliowatch_regions_owned)", red_from=1),
        number("Fleet revision", "Counts the edits of the fleet file.", "max(heliowatch_fleet_revision)"),
        number("Latency, p99", "From arrival to the live feed.", latency(0.99), "s", red_from=10),
        number("Oldest snapshot", "", "max(heliowatch_snapshot_age_seconds)", "s", red_from=7200),
        number("Sink failures", "In the last hour.", "sum(increase(heliowatch_sink_failures_total[1h])) or vector(0)",
               red_from=1),
        graph("Input", "Items a second.", "short",
              promql(rate("inputs_total", "kind, outcome"), "{{kind}} {{outcome}}")),
        graph("Readings by outcome", "Values a second.", "short",
              promql(rate("readings_total", "outcome"), "{{outcome}}")),
        graph("Arrival to live feed", "", "s", promql(latency(0.5), "median"), promql(latency(0.99), "p99")),
        graph("Consumer lag", "Kafka records that each stage has yet to finish.", "short",
              promql("sum by (stage) (heliowatch_consumer_lag_records)", "{{stage}}")),
        graph("Watermark age", "How far each region's clock is behind the wall clock.", "s",
              promql("max by (region) (heliowatch_watermark_age_seconds)", "{{region}}")),
        graph("Snapshot age", "", "s", promql("max by (region) (heliowatch_snapshot_age_seconds)", "{{region}}")),
        graph("Filled share", "", "percentunit", promql("max by (region) (heliowatch_filled_ratio)", "{{region}}")),
        graph("Sink failures", "A second.", "short", promql(rate("sink_failures_total", "sink"), "{{sink}}")),
        graph("Processor", "Cores in use.", "short",
              promql(f"rate(process_cpu_seconds_total{job}[$__rate_interval])", "{{instance}}"), size=(8, 8)),
        graph("Memory", "", "bytes", promql(f"process_resident_memory_bytes{job}", "{{instance}}"), size=(8, 8)),
        listing("Regions by worker", "", now("sum by (instance) (heliowatch_regions_owned)"), (8, 8),
                {"^Time$": {"custom.hidden": True}}),
        listing("Rejected input", "The latest, with the reason.",
                rows('SELECT "site", "reason", "item" FROM "rejected" WHERE $timeFilter ORDER BY time DESC LIMIT 200')),
    )  # fmt: skip


def files() -> dict[str, str]:
    """The text of each dashboard's file, by name."""
    built = {make.__name__: json.dumps(make().build(), cls=JSONEncoder) for make in (fleet, site, sensors, pipeline)}
    return {
        f"{name}.json": json.dumps(json.loads(text), indent=1, sort_keys=True, ensure_ascii=False) + "\n"
        for name, text in built.items()
    }


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
