"""What Grafana would draw from the real answers of InfluxDB and Prometheus to the dashboards' queries."""

import json
import re
from urllib.parse import urlencode

import pytest

from deploy.local.stack import get
from heliowatch.outputs.influx import InfluxSettings, InfluxWriter
from heliowatch.outputs.json_rows import stamp
from tests.listener import listening
from tests.made_up import NOON, alert, output, reading, served
from tests.stream.boards import colour, dashboards, panels

pytestmark = pytest.mark.stack
HOURS = 6
SHOWN = {"site": "roof", "channel": "ghi", "sensor": "ghi"}
SHOWN["timeFilter"] = f"time >= {NOON}s and time < {NOON + HOURS * 3600}s"
PIXEL_SECONDS = 20  # the interval that Grafana would choose for those hours, on a panel about 1000 points wide


def filled_in(text, **more):
    return re.sub(r"\$(\w+)", lambda match: str((SHOWN | more)[match[1]]), text)


def store(deploy, **tables):
    with InfluxWriter(InfluxSettings(deploy.stack.influx(deploy.name), deploy.name)) as writer:
        assert not len(writer.write(output(**tables)))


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
