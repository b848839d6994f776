"""The live step's notices, put into words as alerts."""

import math
from datetime import UTC, datetime
from typing import Any

from heliowatch.engine import state
from heliowatch.engine.ledger import Finding
from heliowatch.engine.site import SiteState
from heliowatch.fleet.model import zone

UNITS = {
    "temp_air": "°C", "temp_module": "°C", "wind_speed": "m/s", "wind_direction": "°", "tracker_angle": "°",
    "relative_humidity": "%", "pressure": "hPa", "rain": "mm",
}  # fmt: skip

# By kind: the message, and what to do.
WORDS = {
    "silent": ("{name} has sent nothing since {since}, while the site's other sensors report.",
               "Check its cable, its channel on the logger and its column in the feed."),
    "site silent": ("No sensor at {name} has reported since {since}.",
                    "Check the logger's power and its connection."),
    "site dead": ("Every irradiance sensor at {name} has read next to nothing in daylight since {since}.",
                  "Check the power of the logger's inputs; in winter, look for snow."),
    "site stuck": ("Every irradiance sensor at {name} has repeated its value since {since}.",
                   "Restart the logger or gateway: it is sending old values."),
    "dead": ("{name} has read next to nothing in daylight since {since}: {value}{expected}.",
             "Check its cable, its power and the logger's input; replace it if those are sound."),
    "units": ("{name} has followed the sun at 0.001 times the right size since {since}: {value}. It is sending kW/m².",
              "Set `unit: kW/m2` for it in the fleet file, or put the logger's multiplier right."),
    "stuck": ("{name} has been stuck since {since}: it repeats exactly {value}, though that should have changed.",
              "Restart the logger or gateway that reads it, and check its bus and cable."),
    "range": ("{name} has given impossible values since {since}, such as {value}.",
              "Check its wiring, its multiplier and the `unit` in the fleet file."),
    "erratic": ("{name} has kept jumping in ways that nothing else at the site does since {since}.",
                "Look for a loose connector, a damaged cable or water in the junction box."),
    "covered": ("{name} has read far less than its references since {since}: {value}{expected}.",
                "Clear it of snow, frost, dew or droppings, and check its heater and fan."),
    "closure": ("GHI, DNI and DHI have not added up since {since}, and {name} is the odd one out: {value}{expected}.",
                "Clean it and check its level; for DNI or DHI, check the sun tracker's aim and shade."),
    "tracker": ("{name} has seen no sun under a bright sky since {since}: the sun tracker is off the sun.",
                "Check the sun tracker's power, clock and alignment."),
    "angle": ("The tracker has been out of place since {since}: {name} reads {value}{expected}.",
              "If it was not stowed or turned away on purpose, check its drive and controller."),
    "plane": ("The tracker seems out of place since {since}: in full sun {name} reads {value}{expected}.",
              "If it was not stowed on purpose, check the drive of the row that carries this sensor."),
}  # fmt: skip
CRITICAL = ("dead", "stuck", "units", "range")
MASKING = ("dead", "stuck", "units", "erratic", "covered")


def moment(site: SiteState, time: int) -> str:
    when = datetime.fromtimestamp(time, zone(site.config.timezone) if site.config.timezone else UTC)
    return f"{when:%H:%M %Z} on {when.day} {when:%B}"


def record(site: SiteState, notice: Any, now: int) -> None:
    """Raise or clear the alert that a notice is about."""
    kind, s, since = state.FAULTS[notice["kind"]], int(notice["sensor"]), int(notice["since"])
    slot, sensor = "silent" if kind == "silent" else "live", site.names[s] if s >= 0 else None
    if not notice["raised"]:
        site.book.clear(slot, sensor, now, now if kind == "silent" else since)
        if not any(alert.hidden for alert in site.book.open()):
            site.book.clear("logger", None, now, now)
        return
    if (known := site.book.get(slot, sensor)) and known.finding.kind == kind:
        since = known.finding.since
    quantity = site.config.sensors[s].quantity if sensor else ""
    value, expected, unit = float(notice["value"]), float(notice["expected"]), UNITS.get(quantity, "W/m²")
    words = kind if sensor else "site silent"
    if kind == "tracker":
        words = {"tracker_angle": "angle", "poa": "plane"}.get(quantity, kind)
    message = WORDS[words][0].format(
        name=sensor or site.id,
        since=moment(site, since),
        value=f"{value:.6g} {unit}" if kind in CRITICAL else f"{value:.0f} {unit}",
        expected="" if math.isnan(expected) else f" where {expected:.0f} {unit} was expected",
    )
    evidence: dict[str, Any] = {"minutes": (now - since) // 60}
    if kind != "silent":
        evidence |= {"value": value} | ({} if math.isnan(expected) else {"expected": round(expected, 1)})
    if kind == "units":
        evidence["factor"] = 0.001
    critical = sensor is None or (kind in CRITICAL and quantity not in UNITS)
    masks = kind in MASKING or (kind == "tracker" and quantity == "dni")
    finding = Finding(
        kind,
        "critical" if critical else "warning",
        since,
        message.replace(" °.", "°.").replace(" ° ", "° "),
        WORDS[words][1],
        evidence,
        masks,
    )
    logger = site.book.get("logger", None)
    if notice["shared"] and kind != "units" and not logger:
        message, action = WORDS[f"site {kind}"]
        message = message.format(name=site.id, since=moment(site, since))
        site.book.report("logger", None, Finding(kind, "critical", since, message, action, evidence), now)
        logger = site.book.get("logger", None)
    hidden = bool(logger and kind in ("dead", "stuck") and (notice["shared"] or kind == logger.finding.kind == "stuck"))
    site.book.report(slot, sensor, finding, now, hidden)


def split_logger_fault(site: SiteState, now: int) -> None:
    """Once some sensors are back from a fault of the whole site, those that are not get alerts of their own."""
    logger = site.book.get("logger", None)
    if logger and not all(
        site.book.get("live", site.names[s]) for s in site.irradiance if site.config.sensors[s].quantity != "dni"
    ):
        site.book.clear("logger", None, now, now)
        for alert in site.book.open():
            if alert.hidden:
                site.book.reveal(alert, now)
