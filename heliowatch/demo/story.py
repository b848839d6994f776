"""What the demo plays: a plant's weeks, up to the days when its pyranometer fails."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

from heliowatch.engine.log import Entry, Reading
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.model import Fleet
from heliowatch.inputs.file_history import open_history

CONDAT_CREDIT = (
    "Measurements from the Condat solar heat plant, France, by Newheat, "
    "published in sunpeek-exampledata under CC BY-SA 4.0."
)
SYNTHETIC = "This plant and its faults are synthetic."
_CONDAT_FILE = "Condat/Condat__2020-01-01__2020-12-31__1m.csv"
_CONDAT_SENSORS = {
    "ghi": ("ghi", "Solar_Hor_irradiation (SS175.3)", {}),
    "poa1": ("poa", "Solar_GTI_irradiation_1 (SS175.2)", {"plane": "field"}),
    "poa2": ("poa", "Solar_GTI_irradiation_2 (SS175.1)", {"plane": "field"}),
    "rotation": ("tracker_angle", "Tracker_position (°)", {}),
    "air1": ("temp_air", "T_outdoor_1 (TT140.4)", {}),
    "air2": ("temp_air", "T_outdoor_2 (TT140.5)", {}),
    "wind": ("wind_speed", "Wind_speed (km/h)", {"unit": "km/h"}),
}


@dataclass(frozen=True)
class Story:
    """One site's readings. Those up to `curtain` are loaded at once, and the rest are played."""

    fleet: Fleet
    notice: str
    entries: Callable[[int, int], Iterable[Entry]]  # with start < time <= end
    start: int
    curtain: int
    end: int


def condat(folder: Path) -> Story | None:
    """Its GHI sensor sticks on 5 October 2020 and dies on the 7th. None without the package that holds the data."""
    package = find_spec("sunpeek_exampledata")
    if package is None or package.origin is None:
        return None
    site = {
        "id": "condat", "latitude": 45.12479, "longitude": 1.23239, "altitude": 91, "timezone": "Europe/Paris",
        "planes": {"field": {"axis_azimuth": 180, "max_angle": 44, "angle_sensor": "rotation"}},
        "sensors": [
            {"id": name, "quantity": quantity, "column": column, **more}
            for name, (quantity, column, more) in _CONDAT_SENSORS.items()
        ],
    }  # fmt: skip
    fleet = parse_fleet({"sites": [site]})
    folder.mkdir(parents=True, exist_ok=True)
    autumn = folder / "condat.csv"
    with (Path(package.origin).parent / _CONDAT_FILE).open("rb") as year, autumn.open("wb") as cut:
        cut.writelines(line for line in year if not line[:1].isdigit() or b"2020-09-01" <= line < b"2020-10-11")
    history = open_history(fleet, [f"condat={autumn}"], [], folder)

    def entries(start: int, end: int) -> Iterator[Reading]:
        times, values = history.readings("condat", start, end)
        for step, row in zip(times.tolist(), values.tolist(), strict=True):
            heard = {name: value for name, value in zip(_CONDAT_SENSORS, row, strict=True) if value == value}
            if heard:
                yield Reading("condat", step, heard)

    return Story(fleet, CONDAT_CREDIT, entries, *map(_utc, ("2020-09-01", "2020-10-04", "2020-10-09T13:00")))


def synthetic() -> Story:
    """A simulated plant with the same instruments and the same fate."""
    sticks, dies = "2024-06-18T09:00", "2024-06-20T10:00"
    plant = Simulation(
        days=22,
        start="2024-06-01",
        sensors=("ghi", "poa", "poa", "tracker_angle", "temp_air"),
        faults=[Fault("stuck", "synthetic-1", "ghi", sticks, dies), Fault("dead", "synthetic-1", "ghi", dies)],
    )
    return Story(plant.fleet, SYNTHETIC, plant.entries, *map(_utc, ("2024-06-01", "2024-06-17", "2024-06-22T13:00")))


def _utc(text: str) -> int:
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())
