"""Where a site's history ends and its live input begins."""

from typing import NamedTuple

from heliowatch.engine.log import OF_THE_INSTRUMENT, Event, Reading, Satellite
from heliowatch.fleet.model import Site

FIRST_READING_WITHIN = 300  # seconds, or a step if that is longer: an older one does not start a site's live feed


class Border(NamedTuple):
    """`live` is whether the log has started the site. Its input up to `history_until` is history, whatever its age."""

    live: bool = False
    history_until: int = 0

    def is_history(self, entry: Reading | Satellite, site: Site, now: int) -> bool:
        """A site that began with an old reading would be served estimates from then on, and be called silent."""
        if entry.time <= self.history_until:
            return True
        feed = site.satellite if isinstance(entry, Satellite) else None
        window = site.late_window if self.live else max(FIRST_READING_WITHIN, (feed or site).step)
        may_be_sample = feed is None and (site.sample or entry.time % site.step)
        time = (entry.time - 1) // site.step * site.step if may_be_sample else entry.time  # its step's start
        return time + window + site.latency + (feed.delay if feed else 0) < now

    def after(self, entry: Reading | Satellite, site: Site, is_history: bool) -> "Border":
        """The rest of a step's samples go where its first went."""
        if is_history:
            return Border(self.live, max(self.history_until, -(-entry.time // site.step) * site.step))
        return self if self.live else Border(True, self.history_until)

    def edited(self, before: Site, site: Site, now: int) -> "Border":
        """The engine holds no more of the past for a longer `late_window`, and starts afresh at another `step`."""
        if site.late_window <= before.late_window and site.step == before.step:
            return self
        held_from = now - (before.late_window if site.step == before.step else site.latency + site.step)
        return Border(self.live, max(self.history_until, held_from))


def is_bygone(site: Site, event: Event, now: int) -> bool:
    """Whether it is work on a sensor so long ago that the live engine would clear faults which have come since."""
    return event.event in OF_THE_INSTRUMENT and event.time + site.late_window < now
