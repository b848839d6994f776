"""The records of the `log` topic."""

import msgspec

from heliowatch.engine.log import Entry, Tick
from heliowatch.stream.large_values import PART_BYTES

# Where an entry came from: its input partition, its place there, and that message's Kafka stamp in milliseconds.
Origin = tuple[int, int, int]
TICKED: Origin = (0, 0, 0)
FROM_THE_LOGBOOK = -1  # in the place of an input partition
# For each input partition and site, the last place and the latest stamp that have reached the engines.
Seen = dict[tuple[int, str], tuple[int, int]]


class Parcel(msgspec.Struct):
    """Where in the `rebuilt` topic some sites are, that were rebuilt under that revision of the fleet."""

    offset: int
    digest: bytes
    revision: int
    sites: list[str]
    backup_time: int = 0  # the engines' time in the backup that they come from, if they do


class RoutedEntries(msgspec.Struct, array_like=True, gc=False):
    """Entries for one log partition, with the origin of each, routed by that revision of the fleet."""

    revision: int
    entries: list[Entry]
    origins: list[Origin]
    has_store: bool = False  # whether history and events are set aside for `serve --kafka`
    parcel: Parcel | None = None

    def encode(self) -> list[bytes]:
        """As one message, or as several if one would be too large."""
        message = msgspec.msgpack.encode(self)
        if len(message) <= PART_BYTES or len(self.entries) < 2:
            return [message]
        size = max(1, len(self.entries) * PART_BYTES * 4 // (5 * len(message)))
        cuts = (slice(start, start + size) for start in range(0, len(self.entries), size))
        pieces = (msgspec.structs.replace(self, entries=self.entries[cut], origins=self.origins[cut]) for cut in cuts)
        return [part for piece in pieces for part in piece.encode()]


decode_routed = msgspec.msgpack.Decoder(RoutedEntries).decode


def unseen(routed: RoutedEntries, seen: Seen) -> tuple[list[Entry], set[int]]:
    """The entries that aren't repeats, and the stamps of their messages. Updates `seen`.

    A router that takes over copies again whatever was not committed, and an old value that followed
    its own correction would count as another correction. A later stamp at an earlier place is no
    repeat: it means that the topic was made anew.
    """
    entries, stamps = [], set()
    for entry, (source, place, stamp) in zip(routed.entries, routed.origins, strict=True):
        if not isinstance(entry, Tick):
            last, latest = seen.get(key := (source, entry.site), (-1, -1))
            if place <= last and stamp <= latest:
                continue
            seen[key] = (place, stamp if stamp > latest else latest)
            stamps.add(stamp)
        entries.append(entry)
    return entries, stamps
