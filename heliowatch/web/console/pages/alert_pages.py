"""The list of alerts, and one alert with its proof."""

from typing import Any

from heliowatch.outputs.display.columns import plain
from heliowatch.outputs.display.words import about, reading_unit
from heliowatch.outputs.plots.proof import Proof
from heliowatch.web.console.pages.visit import NotFoundError, Visit

_ALERTS_A_PAGE = 50


def list_page(visit: Visit) -> dict[str, Any]:
    state, site = visit.choice("state", ("open", "cleared")), visit.query.get("site")
    if state == "open":
        alerts = visit.paged([row for row in visit.open_alerts if site in (None, row["site"])], _ALERTS_A_PAGE)
    else:  # a page more than is shown tells whether there are older ones
        limit = (visit.whole("page", 1, 10_000) + 1) * _ALERTS_A_PAGE
        alerts = visit.paged(plain(visit.store.alerts(site, state="cleared", limit=limit)), _ALERTS_A_PAGE)
    return {"alerts": alerts, "state": state, "site": site}


def page(visit: Visit) -> dict[str, Any]:
    store, name = visit.store, visit.query.get("id", "")
    if not (found := plain(store.alerts(id=name))):
        raise NotFoundError(f"There is no alert {name[:200]!r}.")
    alert, clock = found[0], visit.clock(found[0]["site"])
    site = visit.fleet.site(alert["site"]) if alert["site"] in visit.fleet.site_index else None
    if site and (not site.sensors or alert["sensor"] not in (None, *site.sensor_index)):
        site = None  # the sensor has left the fleet file

    def concerns(row: dict[str, Any]) -> bool:
        return alert["sensor"] is None or row["sensor"] in (None, alert["sensor"])

    plot, unit = None, ""
    if site and (span := visit.span(site.id)):
        proof = Proof(site, alert, clock, span[1], final=visit.is_history(site.id, alert["raised"]))
        unit = reading_unit(proof.sensor)
        for trend in proof.trends:
            visit.fill(trend, expected=True)
        health = plain(store.read("health", site.id, [proof.sensor.id], *site.as_dates(proof.start, proof.end)))
        plot = proof.plot(health, list(filter(concerns, plain(store.events(site.id, proof.start, proof.end)))))
    events = filter(concerns, plain(store.events(alert["site"], alert["since"] - 1, limit=500)))
    others = plain(store.alerts(alert["site"], alert["sensor"], limit=9))
    return {
        "alert": alert,
        "site": site,
        "clock": clock,
        "plot": plot,
        "unit": unit,
        "named": [name for name in about(alert) if site and name in site.sensor_index],
        "events": [event for event in events if event["alert"] in (None, name)][:20],
        "others": [other for other in others if other["id"] != name],
    }
