"""The records of the `log` topic."""

import msgspec

from heliowatch.engine.log import Entry
from heliowatch.stream.parts import PART_BYTES

NO_SOURCE = -1
# Where an entry came from: its input partition, its place there, and that message's Kafka stamp in milliseconds.
Origin = tuple[int, int, int]
TICKED: Origin = (NO_SOURCE, 0, 0)


class Stretch(msgspec.Struct, array_like=True, gc=False):
    """Entries for one log partition, with the origin of each, routed by that revision of the fleet."""

    revision: int
    entries: list[Entry]
    origins: list[Origin]

    def encode(self) -> list[bytes]:
        """As one message, or as several if one would be too large."""
        message = msgspec.msgpack.encode(self)
        if len(message) <= PART_BYTES or len(self.entries) < 2:
            return [message]
        size = max(1, len(self.entries) * PART_BYTES * 4 // (5 * len(message)))
        cuts = (slice(start, start + size) for start in range(0, len(self.entries), size))
        return [part for cut in cuts for part in Stretch(self.revision, self.entries[cut], self.origins[cut]).encode()]


decode_stretch = msgspec.msgpack.Decoder(Stretch).decode


def unseen(stretch: Stretch, seen: dict[int, tuple[int, int]]) -> tuple[list[Entry], list[int]]:
    """The entries that aren't repeats, and when the new messages arrived. Updates `seen`.

    A router that takes over copies again whatever was not committed, and an old value that followed
    its own correction would count as another correction. `seen` holds the last place and the latest
    stamp of each source. A later stamp at an earlier place means that the topic was made anew.
    """
    entries, arrivals = [], []
    for entry, (source, place, stamp) in zip(stretch.entries, stretch.origins, strict=True):
        if source != NO_SOURCE:
            last, latest = seen.get(source, (-1, -1))
            if place <= last and stamp <= latest:
                continue
            if stamp > latest:
                arrivals.append(latest := stamp)
            seen[source] = (place, latest)
        entries.append(entry)
    return entries, arrivals
