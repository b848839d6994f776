"""What a draft is made from and of."""

from dataclasses import dataclass, field
from typing import NamedTuple

from heliowatch.fleet.model import FileSettings
from heliowatch.inputs.drafting.names import Guess
from heliowatch.inputs.drafting.survey import Beat
from heliowatch.inputs.files.table import Floats


class Given(NamedTuple):
    """What the user said, which comes before anything in the files."""

    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    timezone: str | None = None
    step: int | None = None
    tilt: float | None = None
    azimuth: float | None = None
    files: FileSettings = FileSettings()
    columns: tuple[tuple[str, Guess], ...] = ()


@dataclass
class Line:
    """A value of the draft and where it came from. A guess is to be checked; an offer is commented out."""

    value: object
    comment: str = ""
    guess: bool = False
    offer: bool = False


@dataclass
class Draft:
    id: str
    files: list[str]
    keys: dict[str, Line] = field(default_factory=dict)
    planes: dict[str, Line] = field(default_factory=dict)
    sensors: dict[str, Line] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_irradiance: bool = True


@dataclass(eq=False)
class Found:
    """A column that looks like a sensor."""

    name: str
    guess: Guess
    values: Floats
    file: int
    instrument: str | None = None
    is_told: bool = False  # by the user, and so beyond doubt
    beat: Beat | None = None  # in a long table
    plane: str = ""
    keys: dict[str, object] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)

    @property
    def is_used(self) -> bool:
        return bool(self.guess.quantity) and not self.guess.doubt
