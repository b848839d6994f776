"""The report of a site's month: as a page of the console, or as one file to keep."""

import asyncio
import os

from aiohttp import web

from heliowatch.fleet.model import Fleet
from heliowatch.outputs.display.report_month import Month
from heliowatch.outputs.report.html_report import SCRIPTS, Navigation, standing_alone
from heliowatch.web.console import assets
from heliowatch.web.console.pages.visit import NotFoundError, Visit
from heliowatch.web.console.report_process import Order, make_report_apart
from heliowatch.web.console.stored_month import months_of, whole_period


class Reports:
    """One is made at a time, and none for a reader who has left while waiting."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def page(self, visit: Visit, request: web.Request) -> tuple[bytes, dict[str, str]]:
        """Its body, and the headers that it adds. Raises InputError or ReportError."""
        order = await asyncio.to_thread(order_of, visit)
        async with self._turn:
            if request.transport is None:
                raise web.HTTPRequestTimeout
            page = await make_report_apart(order)
        if order.navigation:
            return page, {}
        name = f"{visit.site.id}-report-{order.month}.html"
        return await asyncio.to_thread(standing_alone, page), {"Content-Disposition": f'attachment; filename="{name}"'}


def order_of(visit: Visit) -> Order:
    """Without `month`, it is the site's newest."""
    site = visit.site
    asked = Month.parse(visit.query["month"]) if "month" in visit.query else None
    if not (months := months_of(site, whole_period(visit.store, site))):
        raise NotFoundError(f"There is nothing to report on {site.id} yet.")
    if (month := asked or months[0]) not in months:
        held = f"from {months[-1].name} to {months[0].name}" if months[1:] else f"of {months[0].name}"
        raise NotFoundError(f"There is nothing to report on {site.id} for {month.name}. Its data are {held}.")

    def step(by: int) -> str | None:
        return visit.changed(month=month.moved(by)) if month.moved(by) in months else None

    navigation = None
    if visit.choice("format", ("page", "file")) == "page":
        navigation = Navigation(
            site=visit.link("site", site=site.id) + "#months",
            earlier=step(-1),
            later=step(1),
            download=visit.changed(month=month, format="file"),
            scripts=[assets.address(name) for name in SCRIPTS],
        )
    alone = Fleet(sites=(site.model_copy(update={"neighbours": None}),), thresholds=visit.fleet.thresholds)
    return Order(
        os.fsencode(visit.store.folder), alone.model_dump_json(exclude_defaults=True), month, visit.utc, navigation
    )
