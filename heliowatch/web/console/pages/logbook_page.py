"""The logbook: who did what, at one site or at all."""

from heliowatch.outputs.display.columns import plain
from heliowatch.web.console.pages.visit import Visit

_ENTRIES_A_PAGE = 50


def page(visit: Visit) -> dict[str, object]:
    site = visit.query.get("site")
    entries = plain(visit.store.events(site, limit=_ENTRIES_A_PAGE + 1, before=visit.query.get("before")))
    older = entries[_ENTRIES_A_PAGE - 1]["id"] if len(entries) > _ENTRIES_A_PAGE else None
    return {"site": site, "entries": entries[:_ENTRIES_A_PAGE], "older": older}
