"""What a site remembers outside its arrays: its alerts, and how far settlement and learning have got.

Times are seconds since 1970, and days are counted from then too. Snapshots hold these fields and labels by name.
"""

from enum import StrEnum, auto

import msgspec

from heliowatch.processors.adaptation import Adaptation

Evidence = dict[str, object]  # shown to users as JSON


class AlertKind(StrEnum):
    # Found live: one for each `faults.episodes.Fault`.
    CLOSURE = auto()
    ERRATIC = auto()
    COVERED = auto()
    TRACKER = auto()
    RANGE = auto()
    STUCK = auto()
    DEAD = auto()
    UNITS = auto()
    SILENT = auto()
    # Found at settlement.
    CLOCK = auto()
    OFFSET = auto()
    SHADING = auto()
    GAIN = auto()
    SOILING = auto()
    TILT = auto()
    DISAGREEMENT = auto()


class Severity(StrEnum):
    INFO = auto()
    WARNING = auto()
    CRITICAL = auto()


class Slot(StrEnum):
    """A sensor, or the site, has one open alert in each slot."""

    LIVE = auto()
    SILENT = auto()
    LOGGER = auto()  # every irradiance sensor has the same live fault
    SLOW = auto()  # a diagnosis that takes the sensor out of use
    OFFSET = auto()
    SHADING = auto()


class Dispute(StrEnum):
    """Two sensors disagree. The alert is the site's, in a slot named after one of them."""

    PAIR = auto()
    CLOCKS = auto()
    THERMOMETERS = auto()

    def slot(self, sensor: str) -> str:
        return f"{self} {sensor}"


class Finding(msgspec.Struct, frozen=True):
    """A fault in words. `masks` says that its sensor's readings are not to be used from `since` on."""

    kind: AlertKind
    severity: Severity
    since: int
    message: str
    action: str
    evidence: Evidence
    masks: bool = False

    def number(self, name: str) -> float:
        """A number from the evidence."""
        return msgspec.convert(self.evidence[name], float)

    def names(self, name: str) -> list[str]:
        """A list of names from the evidence; empty if it has none."""
        return msgspec.convert(self.evidence.get(name, []), list[str])


class Alert(msgspec.Struct):
    id: str
    slot: str  # a `Slot`, or that of a `Dispute`
    sensor: str | None
    finding: Finding
    raised: int
    cleared: int | None = None
    until: int | None = None  # when the fault itself ended, which is before that was proved
    acknowledged: int | None = None
    hidden: bool = False  # an alert on the whole site stands for it


class Ledger(msgspec.Struct):
    alerts: list[Alert] = []  # open, or cleared so lately that they still bear on days that may be settled again
    revisions: dict[int, int] = {}  # by day
    learned_day: int = 0  # the last that was learned from
    satellite_day: int = 0  # the last whose satellite values were
    compared_day: int = 0  # the last in the sensors' histories of comparisons
    days_learned: int = 0
    last_clear_day: int = 0
    cleanings: list[tuple[int, str | None]] = []  # time and sensor
    restarted: dict[str, int] = {}  # by sensor: the day on which it was last recalibrated or replaced
    adaptation: Adaptation = msgspec.field(default_factory=Adaptation)
    unfitted_hours: int = 0  # of satellite values, since that was fitted
    clock_shifts: dict[str, tuple[int, float]] = {}  # by sensor: the last day that told, and its minutes off the sun
    streaks: dict[str, int] = {}  # days in a row on which a diagnosis held (above 0) or did not (below 0)

    def streak(self, name: str, holds: bool) -> int:
        """Count today towards one of the streaks, and return it."""
        count = self.streaks.get(name, 0)
        self.streaks[name] = max(count, 0) + 1 if holds else min(count, 0) - 1
        return self.streaks[name]
