"""The methods among which a fleet file chooses, for each site."""

from heliowatch.processors.records import Code, Record


class Harmonizer(Code):
    ROBUST = 0
    AVERAGING = 1
    SEGMENTATION = 2


class Filler(Code):
    AUTO = 0
    GF0 = 1
    GF1 = 2
    GF2 = 3
    GF3 = 4
    GF4 = 5
    SCHWANDT = 6
    SOLARGIS = 7


class Methods(Record):
    harmonize: Harmonizer = Harmonizer.ROBUST
    fill: Filler = Filler.AUTO
