"""One alert, with its proof."""

from typing import Any

from heliowatch.outputs.display.columns import plain
from heliowatch.outputs.display.words import about, reading_unit
from heliowatch.outputs.plots.proof import Proof, can_prove
from heliowatch.web.console.pages.visit import NotFoundError, Visit


def page(visit: Visit) -> dict[str, Any]:
    store, name = visit.store, visit.query.get("id", "")
    if not (found := plain(store.alerts(id=name))):
        raise NotFoundError(f"There is no alert {name[:200]!r}.")
    alert, clock = found[0], visit.clock(found[0]["site"])
    site = visit.fleet.site(alert["site"]) if alert["site"] in visit.fleet.site_index else None
    if site and not can_prove(site, alert):
        site = None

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
