"""The client of a running `heliowatch serve`. It is public API."""

import logging
from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import cache
from typing import TYPE_CHECKING, Literal, Self
from weakref import WeakSet

from heliowatch.client.filters import Names, Row, Sites, Time, listed, query, series_path
from heliowatch.client.row_shapes import SeriesShape, SiteShape
from heliowatch.errors import InputError
from heliowatch.inputs.http_link import HttpLink, Receipt

if TYPE_CHECKING:
    import pandas as pd

    from heliowatch.client.row_stream import Stream

log = logging.getLogger("heliowatch.client")
_KINDS = ("readings", "satellite", "events")


class Client:
    """Reads from and sends to the service at `url`. Public API: it is kept from release to release.

    `token` is HELIOWATCH_TOKEN by default. A call blocks, needs no event loop, and may be made inside one or from any
    thread. It waits while the service is busy, and for `patience` seconds if it is away. Then, and for anything
    that the service refuses, it raises `InputError`.

    `site` and `channel` take one name or several; a quantity such as `poa` stands for all its planes. `start` and `end`
    are times with a zone, dates in UTC, or seconds since 1970, and choose `start < time <= end`.
    """

    def __init__(self, url: str = "http://127.0.0.1:8765", token: str | None = None, *, patience: float = 30) -> None:
        self._link = HttpLink(url, token, patience, expected=True, on_wait=_tell_of_wait)
        self._streams: WeakSet[Stream] = WeakSet()

    def __repr__(self) -> str:
        return f"heliowatch.Client({self._link.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End its streams. It holds nothing else open."""
        for stream in list(self._streams):
            stream.close()

    def latest(self, site: Names = None, channel: Names = None) -> "pd.DataFrame":
        """The newest live row of each channel, by `site` and `channel`. Of the whole fleet by default."""
        return self._frame([Sites(self._link, site).latest(self._link, listed(channel, "channel"))], "live")

    def series(
        self,
        site: str | Iterable[str],
        channel: Names = None,
        *,
        start: Time = None,
        end: Time = None,
        step: str | timedelta | None = None,
        stage: Literal["live", "final"] = "live",
    ) -> "pd.DataFrame":
        """Served values: a row for each site, time and channel, in that order. `step` is like `15min` or `1h`."""
        if stage not in ("live", "final"):
            raise InputError("`stage` must be live or final")
        asked = query(channel=listed(channel, "channel"), start=start, end=end, step=step, stage=stage)
        paths = map(series_path, listed(site or (), "site") or ())
        pages = (page for path in paths for page in self._link.pages(path, asked, SeriesShape))
        return self._frame(pages, stage, bool(step))

    def alerts(
        self,
        site: Names = None,
        *,
        sensor: str | None = None,
        state: Literal["open", "cleared"] | None = None,
        start: Time = None,
        end: Time = None,
    ) -> "pd.DataFrame":
        """Alerts whose episodes overlap the period, last raised first."""
        pages = Sites(self._link, site).alerts(self._link, sensor=sensor, state=state, start=start, end=end)
        return self._frame(pages, "alerts").sort_values(["raised", "id"], ascending=False, ignore_index=True)

    def stream(
        self, site: Names = None, channel: Names = None, *, tables: Names = "live", start: Time = None
    ) -> "Stream":
        """Rows from now on, or from `start`, as dictionaries. `tables` may name `alerts`; a row's `table` tells which.

        It waits for a service that is away, however long, and goes on with no gap or repeat.
        """
        from heliowatch.client.row_stream import Stream

        self._streams.add(stream := Stream(self._link, site, channel, tables, start))
        return stream

    def send(
        self,
        data: "pd.DataFrame | Mapping[str, object] | Iterable[Mapping[str, object]]",
        site: str | None = None,
        *,
        kind: Literal["readings", "satellite", "events"] = "readings",
        wait: bool = False,
    ) -> Receipt:
        """Send a DataFrame with times and a column for each sensor, `{site id: DataFrame}`, a message, or many.

        `site` is for data that names none, and is not needed in a fleet of one. With `wait`, the resulting rows can be
        read on return. What was rejected is in the receipt, and is logged; if all was, that is an `InputError`.
        """
        from heliowatch.client.outgoing import messages_of

        if kind not in _KINDS:
            raise InputError(f"`kind` must be one of {', '.join(_KINDS)}")
        messages = messages_of(data, cache(lambda: site or self._only_site()), kind == "events")
        whole = Receipt(0)
        for receipt in self._link.post(f"/v1/{kind}" + "?wait=true" * wait, messages):
            whole.accepted += receipt.accepted
            whole.history += receipt.history
            whole.rejected += receipt.rejected
        if whole.rejected:
            told = f"{self._link.url} rejected {len(whole.rejected):,}, the first because {whole.rejected[0].reason}"
            if not whole.accepted:
                raise InputError(f"nothing was accepted: {told}")
            log.warning("%s", told)
        return whole

    def _only_site(self) -> str:
        sites = self._link.get("/v1/sites?limit=2", list[SiteShape])
        if len(sites) != 1:
            raise InputError("the fleet has several sites, so give `site`")
        return sites[0].id

    def _frame(self, pages: Iterable[list[Row]], table: str, stepped: bool = False) -> "pd.DataFrame":
        from heliowatch.client.frames import MistypedError, frame_of

        try:
            return frame_of(pages, table, stepped)
        except MistypedError:
            raise self._link.stranger() from None


def _tell_of_wait(fault: str) -> None:
    log.warning("%s Trying again.", fault if fault.endswith("?") else f"{fault}.")
