"""Reading the parameters of a request. Each method raises a 400 or 404 that says what is accepted."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime

from aiohttp import web

from heliowatch.fleet.model import Fleet, Site, duration_text, seconds, suggestion
from heliowatch.outputs.display.words import quantity_of
from heliowatch.outputs.feed_schemas import is_named
from heliowatch.store.blocks import DAY
from heliowatch.web.replies import RequestError

FORMATS = ("json", "csv")
_NAMES_TOLD = 40


class Query:
    """An empty parameter counts as absent. One that the route does not know is refused, as it is likely a slip."""

    def __init__(self, request: web.Request, *known: str) -> None:
        self._request = request
        for name in request.query.keys() - set(known):
            accepted = f"there are {', '.join(known)}" if known else "this route has none"
            raise RequestError(400, "invalid", f"{name[:64]!r} is not a parameter; {accepted}")

    def text(self, name: str) -> str | None:
        return self._request.query.get(name) or None

    def choice(self, name: str, choices: Collection[str]) -> str | None:
        if (value := self.text(name)) is not None and value not in choices:
            accepted = f"must be one of {', '.join(choices)}" if choices else "can't be given, as there is none here"
            raise RequestError(400, "invalid", f"`{name}` {accepted}")
        return value

    def names(self, name: str) -> list[str]:
        """Those of a parameter that may be repeated, or list several with commas."""
        listed = ",".join(self._request.query.getall(name, ())).split(",")
        return list(dict.fromkeys(filter(None, map(str.strip, listed))))

    def sites(self, fleet: Fleet) -> list[str] | None:
        return [self.site(fleet, name).id for name in self.names("site")] or None

    def channels(self, fleet: Fleet, sites: Collection[str] | None) -> list[str] | None:
        """The channels that those sites, or all, have under the names asked for. `poa` stands for every plane's."""
        if not (asked := self.names("channel")):
            return None
        known = dict.fromkeys(name for site in map(fleet.site, sites or fleet.site_index) for name in site.channels)
        if not set(asked) <= {*known, *map(quantity_of, known)}:
            listed = ", ".join(list(known)[:_NAMES_TOLD]) + (" and more" if len(known) > _NAMES_TOLD else "")
            raise RequestError(400, "invalid", f"`channel` must be one of {listed}")
        return [name for name in known if is_named(name, asked)]

    def step(self, site: Site) -> int | None:
        if (value := self.text("step")) is None:
            return None
        with suppress(ValueError):
            if (step := seconds(value)) and not step % site.step and not DAY % step:
                return step
        own = f"a multiple of {duration_text(site.step)}, the step of site {site.id}"
        raise RequestError(400, "invalid", f"`step` must be written like 15min or 1h, divide a day, and be {own}")

    def whole(self, name: str, most: int = 10**18) -> int | None:
        if (value := self.text(name)) is None:
            return None
        if not re.fullmatch(r"[0-9]{1,18}", value) or not 1 <= int(value) <= most:
            raise RequestError(400, "invalid", f"`{name}` must be a whole number from 1 to {most:,}")
        return int(value)

    def period(self) -> tuple[int | None, int | None]:
        start, end = self._time("start"), self._time("end")
        if start is not None and end is not None and end < start:
            raise RequestError(400, "invalid", "`end` is before `start`")
        return start, end

    def site(self, fleet: Fleet, name: str) -> Site:
        if name not in fleet.site_index:
            hint = suggestion(name, fleet.site_index)
            raise RequestError(404, "not_found", f"the fleet has no site {name[:64]!r}{hint}")
        return fleet.site(name)

    def next_page(self, **changes: str | int) -> dict[str, str]:
        """The header that leads to the same request with other parameters."""
        return {"Link": f'<{self._request.rel_url.update_query(changes)}>; rel="next"'}

    def _time(self, name: str) -> int | None:
        if (value := self.text(name)) is None:
            return None
        if re.fullmatch(r"[0-9]{9,11}|0", value):
            return int(value)
        try:
            # An unescaped + arrives as a space.
            moment = datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", value))
            if moment.tzinfo or len(value) <= len("2024-05-01"):
                return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
        except (ValueError, OverflowError):
            pass
        forms = "a time with its zone, like 2024-05-01T10:30:00Z, a date in UTC, or seconds since 1970"
        raise RequestError(400, "invalid", f"`{name}` must be {forms}")


def wants_csv(request: web.Request) -> bool:
    """By `format`, or else by the first type in the Accept header."""
    if not (chosen := request.query.get("format")):
        return request.headers.get("Accept", "").strip().lower().startswith("text/csv")
    if chosen not in FORMATS:
        raise RequestError(400, "invalid", f"`format` must be one of {', '.join(FORMATS)}")
    return chosen == "csv"
