"""Where a served value came from."""

from heliowatch.processors.records import Code


class Source(Code):
    """The labels are what the `source` column holds. They are numbered without gaps."""

    MISSING = 0
    MEASURED = 1
    NIGHT = 2
    CLOSURE = 3
    TRANSPOSITION = 4
    SEPARATION = 5
    PERSISTENCE = 6
    INTERPOLATION = 7
    CLIMATOLOGY = 8
    NEIGHBOURS = 9
    SATELLITE = 10
    GF0 = 11
    GF1 = 12
    GF2 = 13
    GF3 = 14
    GF4 = 15
    SCHWANDT = 16
    SKARTVEIT = 17
    MODEL = 18
    CORRECTED = 19
    POWER = 20
    HELD = 21


AS_READ = (Source.MEASURED, Source.HELD)  # what counts as measured
READ = (*AS_READ, Source.CORRECTED)  # by the channel's own sensors
SOURCES = tuple(source.label for source in Source)
MEASURED_LABELS = tuple(source.label for source in AS_READ)
