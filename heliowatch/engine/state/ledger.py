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
    LATE = auto()
    CLOCK = auto()
    # In place of those, when they keep coming back.
    INTERMITTENT = auto()
    # Found at settlement.
    FLOATING = auto()
    SETUP = auto()
    SWAPPED = auto()
    OFFSET = auto()
    SHADING = auto()
    GAIN = auto()
    SOILING = auto()
    TILT = auto()
    DISAGREEMENT = auto()
    OUTPUT = auto()


class Severity(StrEnum):
    INFO = auto()
    WARNING = auto()
    CRITICAL = auto()


class Slot(StrEnum):
    """A sensor, or the site, has one open alert in each slot."""

    LIVE = auto()
    SILENT = auto()
    LOGGER = auto()  # every irradiance sensor has the same live fault
    SLOW = auto()  # a wrong unit, gain or lean
    RELAPSE = auto()  # a sensor or a logger that keeps failing; it stands for the live alerts
    COMPONENTS = auto()  # the same for GHI, DNI and DHI together
    BARRED = auto()  # the days on which a floating sensor is out of use
    CEILING = auto()
    LATE = auto()
    ON_CHANGE = auto()  # sensors that need `hold`; it stands for their silences
    CLOCK = auto()
    OFFSET = auto()
    SHADING = auto()


class Shared(StrEnum):
    """An alert on several sensors is the site's, in a slot that is named after them."""

    PAIR = auto()
    CLOCKS = auto()
    THERMOMETERS = auto()
    SILENCE = auto()
    LINK = auto()  # silences of the same sensors that keep coming back
    SWAP = auto()
    SETTING = auto()
    INVERTERS = auto()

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
    slot: str  # a `Slot`, or that of a `Shared` one
    sensor: str | None
    finding: Finding
    raised: int
    cleared: int | None = None
    until: int | None = None  # when the fault itself ended, which is before that was proved
    acknowledged: int | None = None
    hidden: bool = False  # another alert stands for it, or it waits for the day's diagnosis
    hidden_by: str | None = None  # the id of that other; none for a fault of the logger
    dismissed: int | None = None  # when someone called it false; see `alerts.dismissal`
    dismissed_size: float = 0.0  # the fault's, at that time
    last_found: int = 0  # when a diagnosis last reported it

    @property
    def about(self) -> list[str]:
        """The sensors that it names; none if it is about the whole site."""
        return [self.sensor] if self.sensor else self.finding.names("sensors")


class Dismissal(msgspec.Struct, frozen=True):
    """It names an alert by id, and perhaps by its sensor, its kind and the period in which it showed."""

    time: int
    alert: str | None
    sensor: str | None
    kind: str | None
    since: int
    until: int


class Mark(msgspec.Struct):
    """Maintenance, or a period that is faulty, sound or rescaled: the steps with start < time <= end."""

    id: str  # of its event
    event: str
    sensors: list[str]
    start: int
    end: int
    factor: float = 1.0


class Ledger(msgspec.Struct):
    alerts: list[Alert] = []  # open, or cleared so lately that they still bear on days that may be settled again
    dismissals: list[Dismissal] = []  # likewise; a rebuild knows them before their alerts are raised
    marks: list[Mark] = []  # planned, or on such days
    rebuilt_step: int = 0  # the newest whose readings a rebuild has watched as if they were on time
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
    slight_shifts: dict[str, list[tuple[float, float]]] = {}  # by sensor: those at dawn and at noon on sunny days
    stamp_offsets: dict[str, int] = {}  # by sensor: steps beyond the last settled day to which its rows were written
    ruled_out: list[str] = []  # values of the fleet file's settings that the readings have shown to be wrong
    relapses: dict[str, list[int]] = {}  # by sensor or slot: when its latest live alerts were raised
    checkpoint_days: list[int] = []  # after which each copy of what was learned was taken, the oldest first
    streaks: dict[str, int] = {}  # days in a row on which a diagnosis held (above 0) or did not (below 0)

    def streak(self, name: str, holds: bool) -> int:
        """Count today towards one of the streaks, and return it."""
        count = self.streaks.get(name, 0)
        self.streaks[name] = max(count, 0) + 1 if holds else min(count, 0) - 1
        return self.streaks[name]
