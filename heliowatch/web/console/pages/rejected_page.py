"""Input that could not be used, with the reasons."""

from typing import Any

from heliowatch.outputs.display.columns import plain
from heliowatch.web.console.pages.visit import Visit

_ITEMS_A_PAGE = 50


def page(visit: Visit) -> dict[str, Any]:
    before = visit.whole("before", 1) if "before" in visit.query else None
    items = plain(visit.store.rejected(visit.query.get("site"), before=before, limit=_ITEMS_A_PAGE + 1))
    return {
        "items": items[:_ITEMS_A_PAGE],
        "older": items[_ITEMS_A_PAGE - 1]["id"] if len(items) > _ITEMS_A_PAGE else None,
        "counts": visit.store.rejected_counts(),
    }
