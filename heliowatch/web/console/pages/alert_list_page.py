"""The list of alerts, and its filters."""

from datetime import date, timedelta
from functools import cache

from heliowatch.engine.state.ledger import AlertKind
from heliowatch.errors import InputError
from heliowatch.outputs.display.columns import Row
from heliowatch.outputs.display.display_clock import DAY, DisplayClock
from heliowatch.outputs.display.words import SEVERITIES, kind_title, natural_order
from heliowatch.store.alert_search import AlertFilter, alerts_by_id, matching_ids
from heliowatch.web.console.pages.visit import Visit

_ALERTS_A_PAGE = 50
_SITES_IN_A_MENU = 200  # with more, the site is typed
_IS_OPEN = {"open": True, "unacknowledged": True, "cleared": False, "all": None}
_KINDS = sorted(map(str, AlertKind))
_FILTERS = ("q", "severity", "kind", "site", "from", "to")
_EVER = 1 << 40


def page(visit: Visit) -> dict[str, object]:
    state, site = visit.choice("state", list(_IS_OPEN)), visit.query.get("site")
    ids = _matching(visit, state)
    if _IS_OPEN[state]:
        found = set(ids)
        unseen_only = state == "unacknowledged"
        wanted = (row for row in visit.open_alerts if not (unseen_only and row["acknowledged"]))
        ids = [row["id"] for row in wanted if row["id"] in found]
    shown = visit.paged(ids, _ALERTS_A_PAGE)
    has_menu = len(visit.fleet.sites) <= _SITES_IN_A_MENU
    return {
        "shown": shown,
        "alerts": alerts_by_id(visit.store, shown.rows),
        "state": state,
        "states": list(_IS_OPEN),
        "by_urgency": _IS_OPEN[state],
        "site": site,
        "sites": sorted({*visit.fleet.site_index, *filter(None, [site])}, key=natural_order) if has_menu else None,
        "severities": SEVERITIES,
        "kinds": {kind: kind_title(kind) for kind in _KINDS},
        "unfiltered": dict.fromkeys((*_FILTERS, "page")) if visit.query.keys() & set(_FILTERS) else None,
    }


def _matching(visit: Visit, state: str) -> list[str]:
    """Dates are read on the clock that each alert is shown on, so the store can only narrow the period down."""
    first, last, search = visit.query.get("from"), visit.query.get("to"), visit.search

    @cache
    def period_at(site: str | None) -> tuple[int, int]:
        clock = visit.clock(site)
        return clock.parse(first) if first else -_EVER, _end_of(last, clock) if last else _EVER

    def keep(alert: Row) -> bool:
        start, end = period_at(alert["site"])
        if alert["since"] >= end or (alert["cleared"] or _EVER) <= start:
            return False
        line = visit.alert_line(alert)
        return not search or search.finds(line.words(), line.figures())

    start, end = period_at(visit.query.get("site"))
    if start >= end:
        raise InputError("The period must start before it ends.")
    wanted = AlertFilter(
        is_open=_IS_OPEN[state],
        site=visit.query.get("site"),
        severity=visit.choice("severity", ("", *SEVERITIES)) or None,
        kind=visit.choice("kind", ("", *_KINDS)) or None,
        start=start - DAY,
        end=end + DAY,
    )
    return matching_ids(visit.store, wanted, keep if search or first or last else None)


def _end_of(text: str, clock: DisplayClock) -> int:
    """A date alone includes that day."""
    time = clock.parse(text)
    try:
        day = date.fromisoformat(text)
    except ValueError:
        return time
    return clock.parse(str(day + timedelta(days=1)))
