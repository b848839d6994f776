"""What a program asks for, as the parameters of a request."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from numbers import Real
from typing import TypeAlias
from urllib.parse import quote, urlencode

from heliowatch.client.row_shapes import AlertShape, SeriesShape, SiteShape
from heliowatch.errors import InputError
from heliowatch.inputs.http_link import HttpLink

Names: TypeAlias = str | Iterable[str] | None
Time: TypeAlias = str | date | float | None
Row: TypeAlias = dict[str, object]
_LONGEST_LIST = 4000  # characters; servers and proxies refuse addresses of about twice that


def listed(names: Names, what: str) -> list[str] | None:
    """None stands for all. An empty list is refused, since the service would take it for all too."""
    if names is None:
        return None
    found = [names] if isinstance(names, str) else list(dict.fromkeys(map(str, names)))
    if not found or not all(found):
        raise InputError(f"`{what}` is empty; name at least one")
    return found


def query(**parameters: object) -> str:
    return urlencode({name: _text(value) for name, value in parameters.items() if value is not None}, safe=",:")


def series_path(site: str) -> str:
    return f"/v1/sites/{quote(site, safe='')}/series"


def _text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(value)
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.0f}s"
    if isinstance(value, date):
        return value.isoformat()
    return str(int(float(value))) if isinstance(value, Real) else str(value)


class Sites:
    """A choice of sites. The service applies it if `asked` lists them; more than fit in an address are picked here."""

    def __init__(self, link: HttpLink, names: Names) -> None:
        chosen = listed(names, "site")
        self.asked = chosen if chosen and len(",".join(chosen)) <= _LONGEST_LIST else None
        self._picked = None if self.asked or not chosen else set(chosen)
        if self._picked:
            known = {site["id"] for page in link.pages("/v1/sites", "", SiteShape) for site in page}
            for name in sorted(self._picked - known):
                raise InputError(f"the fleet has no site {name[:64]!r}")

    def has(self, row: Row) -> bool:
        return self._picked is None or row["site"] in self._picked

    def latest(self, link: HttpLink, channels: list[str] | None) -> list[Row]:
        pages = link.pages("/v1/latest", query(site=self.asked, channel=channels), SeriesShape)
        return [row for page in pages for row in page if self.has(row)]

    def alerts(self, link: HttpLink, **parameters: object) -> Iterator[list[Row]]:
        """Pages, site by site, as the route takes only one."""
        for site in self.asked or [""]:
            for page in link.pages("/v1/alerts", query(site=site, **parameters), AlertShape):
                yield [row for row in page if self.has(row)]
