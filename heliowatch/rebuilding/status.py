"""How each site's rebuild is getting on, for people to see."""

from collections.abc import Callable, Container, Mapping
from typing import Literal, NamedTuple

from heliowatch.store import Store
from heliowatch.store.rebuild_queue import HISTORY

State = Literal["receiving", "waiting", "running", "failed", "done"]


class Activity(NamedTuple):
    """A rebuild that is under way, or has failed."""

    done: float = 0.0  # its share
    error: str | None = None


class Status(NamedTuple):
    site: str
    state: State
    reason: str
    progress: float | None  # 0 to 1, while it runs
    finished: int | None  # when the last one did
    outcome: str | None  # of that, or why this one failed


def statuses(store: Store, sites: Container[str], activities: Callable[[], Mapping[str, Activity]]) -> list[Status]:
    """Of the `sites` that have history waiting, or have ever been asked to be rebuilt."""
    inbox, requests = store.rebuilds()
    activity, found = activities(), []  # second, as a rebuild is answered a moment before its activity ends
    for site in sorted({*inbox, *requests, *activity}):
        request, now = requests.get(site), activity.get(site)
        state: State = "receiving" if site in inbox else "waiting" if request and request.is_open else "done"
        reason = HISTORY if site in inbox else request.reason if request and request.is_open else None
        finished, outcome = (request.finished, request.outcome) if request else (None, None)
        if now and now.error:
            status = Status(site, "failed", reason or "", None, finished, now.error)
        elif now:
            status = Status(site, "running", reason or "a neighbour has changed", round(now.done, 3), finished, outcome)
        else:
            status = Status(site, state, reason or (request.reason if request else ""), None, finished, outcome)
        found += [status] * (site in sites)
    return found
