"""Fleets that are hard to draw, and alerts that are many, for the tests with and without a browser."""

import html
import json
import re
from typing import NamedTuple

import numpy as np

from heliowatch.engine.tables import EMPTY, Output
from heliowatch.fleet.model import Fleet, Site
from tests.outputs import plant
from tests.outputs.plant import DAY, END, MARKUP, START, table

SENSORLESS = {"sensors": [], "serve": ["ghi"]}
HOSTILE = f'"{MARKUP}'


def fleet_at(places, **more):
    """`places` has a latitude and a longitude by id, and `more` other keys by id."""
    common = {"step": "5min", "sensors": plant.SENSORS[:1]}
    sites = [
        common | {"id": name, "latitude": north, "longitude": east} | more.get(name, {})
        for name, (north, east) in places.items()
    ]
    return Fleet.model_validate({"sites": sites})


def live_at(sites, alerts=()):
    """Those sites have just been served."""
    live = table("live", len(sites), time=END, site=list(sites), channel="ghi", value=512.0, source="measured")
    return Output(**EMPTY | {"live": live, "alerts": plant.only_alerts([EMPTY["alerts"], *alerts]).alerts})


def valley():
    """One site of each state. A tenth of a degree is 11.1 km northwards, and 7.9 km eastwards."""
    places = {"mill": (45, 1), "ford": (45.1, 1), "hill": (45, 1.2), "new": (44.8, 1.1), "village": (45.2, 1.3)}
    fleet = fleet_at(places | {"coast": (45, 0)}, village=SENSORLESS)
    alerts = [
        plant.alert("dead", "mill"),
        plant.alert("soiling", "ford", severity="warning", acknowledged=END, message="It reads 4 % low."),
        plant.alert("offset", "hill", severity="info", message="It doesn't read zero at night."),
    ]
    return fleet, live_at(["mill", "ford", "hill", "village", "coast"], alerts)


def crowd(count):
    """Sites all over Europe, of which every hundredth has a critical alert."""
    random = np.random.default_rng(16)
    names = [f"site-{number}" for number in range(count)]
    places = np.c_[random.normal(46, 3.5, count), random.normal(8, 7, count)].tolist()
    return fleet_at(dict(zip(names, places, strict=True))), live_at(
        names, [plant.alert("dead", name) for name in names[::100]]
    )


def with_markup():
    """A fleet file refuses such names, so they are put in past its checks."""
    good = fleet_at({"a": (45, 1), "b": (45.1, 1.1)})
    sensor = good.sites[0].sensors[0].model_copy(update={"id": MARKUP})
    site = Site.model_construct(
        **good.sites[0].model_dump(exclude_defaults=True) | {"id": HOSTILE, "sensors": (sensor,)}
    )
    alerts = [plant.alert("dead", HOSTILE, sensor=MARKUP)]
    return Fleet.model_construct(sites=(site, good.sites[1])), live_at([HOSTILE, "b"], alerts)


def alert_log(count):
    """Alert `n` begins `n` hours after START, and all but every tenth clear half an hour later."""
    number = np.arange(count)
    since = START + 3600 * number
    alerts = table(
        "alerts",
        count,
        id=[f"a{n}" for n in number],
        site=np.array(["plant", "east"])[number % 2],
        sensor="ghi",
        kind=np.array(["dead", "soiling", "stuck", "gain", "tilt"])[number % 5],
        severity=np.array(["critical", "warning", "info"])[number % 3],
        since=since,
        raised=since + 600,
        cleared=np.where(number % 10, since + 1800, None),
        acknowledged=np.where(number % 20, None, since + 900),
        message=[f"It is case x{n}x." for n in number],
        action="Go and look.",
        evidence=[json.dumps({"dismissed": True} if n == 7 else {}) for n in number],
    )
    fleet = fleet_at({"plant": (45, 1), "east": (35, 139)}, east={"timezone": "Asia/Tokyo"})
    return fleet, plant.only_alerts([alerts]), START + count * 3600 + DAY


class Pin(NamedTuple):
    role: str
    lines: str
    address: str
    title: str
    x: float
    y: float
    state: str
    text: str


def pins(page, size="wide"):
    """The marks of a drawing, by their neediest sites."""
    form = (
        rf'<g class="pin (\w*)" id="{size}-([^"]*)">.*? d="([^"]*)".*?href="([^"]*)" aria-label="([^"]*)"'
        r'.*?translate\((\S+) (\S+)\).*?class="shape (\w+)".*?<text[^>]*>(.*?)</text>'
    )
    found = [list(map(html.unescape, parts)) for parts in re.findall(form, page, re.DOTALL)]
    return {
        name: Pin(role, lines, f"/{address}", title, float(x), float(y), state, text)
        for role, name, lines, address, title, x, y, state, text in found
    }
