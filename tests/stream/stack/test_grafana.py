"""What Grafana would draw from the real answers of InfluxDB and Prometheus to the dashboards' queries."""

import json
import re
from urllib.parse import urlencode

import pytest

from deploy.local.stack import get
from heliowatch.engine.tables import EMPTY, Output
from heliowatch.outputs.influx import InfluxSettings, InfluxWriter
from heliowatch.outputs.json_rows import stamp
from tests.listener import listening
from tests.made_up import NOON, alert, output, reading, served
from tests.outputs import plant, solar_farm
from tests.stream.boards import colour, dashboards, panels

pytestmark = pytest.mark.stack
HOURS = 6
SHOWN = {"site": "roof", "channel": "ghi", "sensor": "ghi", "plane": "roof"}
SHOWN["timeFilter"] = f"time >= {NOON}s and time < {NOON + HOURS * 3600}s"
PIXEL_SECONDS = 20  # the interval that Grafana would choose for those hours, on a panel about 1000 points wide


def filled_in(text, **more):
    return re.sub(r"\$(\w+)", lambda match: str((SHOWN | more)[match[1]]), text)


def store(deploy, **tables):
    write(deploy, output(**tables))


def write(deploy, rows):
    with InfluxWriter(InfluxSettings(deploy.stack.influx(deploy.name), deploy.name)) as writer:
        assert not len(writer.write(rows))


def marks(deploy, board):
    """Grafana names a column after its measurement, and drops each row that holds a null."""
    for annotation in dashboards()[board]["annotations"]["list"]:
        target = annotation["target"]
        for series in deploy.query(filled_in(target["query"])):
            for values in series["values"]:
                row = dict(zip((f"{series['name']}.{column}" for column in series["columns"]), values, strict=True))
                if None not in values:
                    tags = [row[column] for column in target["tagsColumn"].split(",")]
                    end = row[target["timeEndColumn"]] // 1000 - NOON if "timeEndColumn" in target else None
                    yield values[0], end, row[target["titleColumn"]], row[target["textColumn"]], tags


def test_every_alert_is_drawn_once_and_a_cleared_one_with_its_end(deploy):
    whole_site = {"sensor": None, "kind": "silent"}
    store(deploy, alerts=[alert("reopened", NOON + 240, cleared=NOON + 300)])
    store(
        deploy,
        alerts=[
            alert("open", NOON),
            alert("cleared", NOON + 60, cleared=NOON + 600),
            alert("site-open", NOON + 120, **whole_site),
            alert("site-cleared", NOON + 180, cleared=NOON + 900, **whole_site),
            alert("reopened", NOON + 240),
            alert("elsewhere", NOON + 300, site="field"),
        ],
    )
    text = "It reads nothing."
    of_the_sensor = [
        (stamp(NOON + raised), end, "dead", text, ["critical", "ghi"])
        for raised, end in ((0, None), (60, 600), (240, None))
    ]
    of_the_site = [
        (stamp(NOON + raised), end, "silent", text, ["critical"]) for raised, end in ((120, None), (180, 900))
    ]
    assert sorted(marks(deploy, "sensors")) == of_the_sensor
    assert sorted(marks(deploy, "site")) == sorted(of_the_sensor + of_the_site)


@pytest.mark.parametrize("step", [60, 300, 900, 3600])
def test_lines_and_bands_break_only_where_a_step_is_missing(deploy, step):
    times = range(NOON, NOON + HOURS * 3600, step)
    present = [time for time in times if time != times[2]]
    band = {"low": 400.0, "high": 600.0, "clear_sky": 900.0}
    values = [served(time, 500.0, channel=channel, **band) for time in present for channel in ("ghi", "dni")]
    readings = [reading(time, 500.0, expected=490.0, ok=False) for time in present]
    store(deploy, live=values, final=values, readings=readings)
    drawn = 0
    for board in (dashboards()[name] for name in ("site", "sensors")):
        (variable,) = (one for one in board["templating"]["list"] if one["name"] == "step")
        (((_, found),),) = (series["values"] for series in deploy.query(filled_in(variable["query"])))
        for panel in board["panels"]:
            for query in (target["query"] for target in panel["targets"] if "fill(null)" in target["query"]):
                interval = max(PIXEL_SECONDS, int(filled_in(panel["interval"], step=found)))
                (series,) = deploy.query(filled_in(query, __interval=f"{interval}s"))
                assert [time for time, value in series["values"] if value is None] == [stamp(times[2])], query
                drawn += 1
    assert drawn == 2 * 5 + 3


def answers(deploy, board, title, **more):
    """The series of each query of a panel, or of a variable, over the farm's October."""
    board = dashboards()[board]
    queries = [one for panel in board["panels"] if panel["title"] == title for one in panel["targets"]]
    queries += [one for one in board["templating"].get("list", ()) if one["name"] == title]
    shown = {"site": "farm", "__interval": "1h", "timeFilter": f"time >= {plant.START}s and time < {plant.END}s"} | more
    return {query.get("alias"): deploy.query(filled_in(query["query"], **shown)) for query in queries}


def last_column(series):
    return [row[-1] for one in series for row in one["values"]]


def test_performance_ratios_are_of_summed_yields_and_only_of_days_that_have_one(deploy):
    day = {"site": "farm", "channel": "poa:roof", "irradiation": 4000.0}
    old = plant.table("daily", 1, date=solar_farm.DATES[0], **day)
    taken_back = plant.table("daily", 1, **dict.fromkeys(solar_farm.RATED, 5.0) | day | {"date": solar_farm.DATES[-1]})
    write(deploy, Output(**EMPTY | {"daily": old.drop_columns(list(solar_farm.RATED)[1:])}))
    assert answers(deploy, "fleet", "Performance ratio") == {None: []}
    write(deploy, Output(**EMPTY | {"daily": taken_back}))
    write(deploy, Output(**EMPTY | {"daily": solar_farm.output(1).daily}))

    daily = answers(deploy, "site", "Performance ratio of $plane") | answers(
        deploy, "site", "Measured share of the ratio"
    )
    assert {alias: last_column(series) for alias, series in daily.items()} == {
        "ratio": [0.9, 0.4], "at 25 °C": [0.96, 0.4], "high": [1, 0.8], "low": [0.8, 0.2], "measured": [1, 0.25]
    }  # fmt: skip
    [plane] = answers(deploy, "fleet", "Performance ratio")[None]
    assert plane["tags"] == {"site": "farm", "channel": "poa:roof"}
    assert plane["values"][0][1:] == pytest.approx([8 / 10, (8 + 2 / 4) / 10, 8, 10, 2])
    sums = {one["tags"]["site"]: one["values"][0][1] for one in answers(deploy, "fleet", "Settled irradiation")[None]}
    assert sums["farm"] == 4 * 4  # with the day from before there were ratios


def test_inverters_at_night_and_sites_with_no_sensor_do_not_look_faulty(deploy):
    write(deploy, solar_farm.output(9))
    assert set(last_column(answers(deploy, "site", "Fills by source")["$tag_channel"])) == {
        "measured",
        "power",
        "separation",
    }
    assert last_column(answers(deploy, "site", "plane")[None]) == ["power:roof"]
    assert last_column(answers(deploy, "site", "site")[None]) == ["barn", "farm", "village"]
    assert last_column(answers(deploy, "sensors", "site")[None]) == ["farm"]
    village = answers(deploy, "site", "$channel as served live", site="village")
    assert {alias for alias, series in village.items() if series} == {"served", "clear sky", "high", "low"}
    assert not answers(deploy, "site", "$channel as served live", channel="poa_rear:roof")["clear sky"]
    biases = {one["tags"]["sensor"]: one["values"][0][1:] for one in answers(deploy, "sensors", "Latest bias")[None]}
    assert (len(biases), biases["inv7"]) == (4 + 9, [-25, "ok", "farm"])


def test_no_figure_stays_green_once_heliowatch_has_died(deploy, stack):
    healthy = b"""heliowatch_regions 1
heliowatch_regions_owned 1
heliowatch_watermark_age_seconds{region="5_0"} 2
heliowatch_snapshot_age_seconds{region="5_0"} 60
heliowatch_sink_failures_total{sink="influxdb"} 0
"""

    def shown():
        colours = {}
        for panel in panels("stat"):
            query = urlencode({"query": filled_in(panel["targets"][0]["expr"], __rate_interval="1m")})
            result = json.loads(get(f"{stack.url('prometheus')}/api/v1/query?{query}"))["data"]["result"]
            colours[panel["title"]] = colour(panel, float(result[0]["value"][1]) if result else None)
        return {title: name for title, name in colours.items() if name != "text"}

    try:
        with listening(lambda: (200, {"Content-Type": "text/plain; version=0.0.4"}, healthy)) as process:
            stack.prometheus([process.url.removeprefix("http://")], None, quick=True)
            deploy.until(lambda: shown()["Processes up"] == "green", "a first scrape")
            assert list(shown().values()) == ["green"] * 8
        deploy.until(lambda: shown()["Processes up"] == "red", "a failed scrape")
        assert shown() == {"Processes up": "red"}
    finally:
        for name in {"prometheus", "alertmanager"} & stack.processes.keys():
            stack.processes[name].stop()
