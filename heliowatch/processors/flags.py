"""The bits of a reading's `flags`.

A test that failed sets its bit. A reading with no row is missing. The `UNTESTED_` bits tell a
test that could not be made from one that passed. Stored tables hold these numbers: never reuse one.
"""

IMPOSSIBLE = 1 << 0
RARE = 1 << 1
CLOSURE = 1 << 2
DIFFUSE_RATIO = 1 << 3
RAYLEIGH = 1 << 4
K_TESTS = 1 << 5
SERI_QC = 1 << 6
TRACKER_OFF = 1 << 7
STEP = 1 << 8
STUCK = 1 << 9
DEAD = 1 << 10
BLAMED = 1 << 11
OUTVOTED = 1 << 12
SHADED = 1 << 13
SUSPECT = 1 << 14
MAINTENANCE = 1 << 15
OFFSET = 1 << 16
LATE = 1 << 17
SUPERSEDED = 1 << 18
UNTESTED_CLOSURE = 1 << 19
UNTESTED_DIFFUSE = 1 << 20
UNTESTED_PEERS = 1 << 21
UNTESTED_STEP = 1 << 22
# What people have said of it. Only `flags_final` has room for these.
FAULTY = 1 << 23
VOUCHED = 1 << 24
RESCALED = 1 << 25
# What holds an inverter back. Likewise.
CAPPED = 1 << 26
LOW_OUTPUT = 1 << 27

# A reading with any of these is not used. The other failures are recorded, but don't say which sensor is wrong.
SET_ASIDE = MAINTENANCE | FAULTY
REJECTING = IMPOSSIBLE | STEP | STUCK | DEAD | BLAMED | OUTVOTED | SHADED | SUSPECT | SET_ASIDE | SUPERSEDED

MEANINGS: dict[int, tuple[str, str]] = {
    IMPOSSIBLE: ("impossible", "outside the physically possible range"),
    RARE: ("rare", "outside the extremely rare limits, or changing unusually fast"),
    CLOSURE: ("closure", "GHI, DNI and DHI don't add up"),
    DIFFUSE_RATIO: ("diffuse_ratio", "DHI exceeds GHI"),
    RAYLEIGH: ("rayleigh", "DHI is below that of a clean, dry sky"),
    K_TESTS: ("k_tests", "fails a clearness-index test"),
    SERI_QC: ("seri_qc", "fails the SERI-QC three-component test"),
    TRACKER_OFF: ("tracker_off", "the sun tracker is not on the sun"),
    STEP: ("step", "an impossible jump from the step before"),
    STUCK: ("stuck", "repeats a value that should have changed"),
    DEAD: ("dead", "reads nothing in daylight"),
    BLAMED: ("blamed", "the component to blame for a failed consistency test"),
    OUTVOTED: ("outvoted", "far from references that agree with each other"),
    SHADED: ("shaded", "in a known shadow"),
    SUSPECT: ("suspect", "the sensor has an open fault"),
    MAINTENANCE: ("maintenance", "taken during maintenance"),
    OFFSET: ("offset", "a little below zero, as thermopiles read in the dark"),
    LATE: ("late", "came after its step had closed; used at settlement"),
    SUPERSEDED: ("superseded", "replaced by a correction"),
    UNTESTED_CLOSURE: ("untested_closure", "the closure test could not be made"),
    UNTESTED_DIFFUSE: ("untested_diffuse", "the diffuse-ratio test could not be made"),
    UNTESTED_PEERS: ("untested_peers", "there was nothing to compare it with"),
    UNTESTED_STEP: ("untested_step", "there was no reading in the step before"),
    FAULTY: ("faulty", "in a period that someone marked as faulty"),
    VOUCHED: ("vouched", "used because someone marked it as sound, or dismissed its alert"),
    RESCALED: ("rescaled", "multiplied by a factor that someone gave"),
    CAPPED: ("capped", "power that is clipped or curtailed, so the light may be stronger"),
    LOW_OUTPUT: ("low_output", "far less power than the light allows: an outage, curtailment, snow or a shadow"),
}


def describe(flags: int) -> list[str]:
    """The names of the bits that are set."""
    return [name for bit, (name, _) in MEANINGS.items() if flags & bit]
