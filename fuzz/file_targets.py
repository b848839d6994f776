"""Targets that read files."""

import io
from contextlib import suppress
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from fuzz import file_seeds
from heliowatch.errors import InputError
from heliowatch.evaluation.adapt.atmosphere_files import read_atmospheres
from heliowatch.fleet.loading import dump_fleet, load_fleet, parse_fleet
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout
from heliowatch.fleet.yaml_text import parse_yaml
from heliowatch.inputs.drafting import preview
from heliowatch.inputs.drafting.fleet_text import draft_fleet
from heliowatch.inputs.drafting.outline import Given
from heliowatch.inputs.file_history import Loader, open_sources
from heliowatch.inputs.following import Follower

NETWORK_COLUMNS = ("GS_10", "GLO", "gre000z0", "SOLAR_RADIATION", "SRAD", "SOLAR", "Solar Rad.", "#5")
SENSORS = [
    {"id": "ghi", "quantity": "ghi"},
    {"id": "dni", "quantity": "dni", "unit": "Wh/m2"},
    {"id": "wd", "quantity": "wind_direction"},
    {"id": "rain", "quantity": "rain", "cumulative": True},
    *({"id": f"n{number}", "quantity": "ghi", "column": name} for number, name in enumerate(NETWORK_COLUMNS)),
]
OF_A_PLANT = [
    {"id": "ghi", "quantity": "ghi", "unit": "mV", "calibrations": [{"from": "2024-05-01", "sensitivity": 9.6}]},
    {"id": "inv", "quantity": "power", "plane": "p", "unit": "kW", "capacity": 10},
    {"id": "air", "quantity": "temp_air", "hold": "30min"},
]
KEYS = {"sensor_column": "tag", "value_column": "value", "station_column": "STN"}  # for the tables that have them
SITE = {"latitude": 45, "longitude": 5, "timezone": "Europe/Paris", "step": "2min", "satellite": {}, "files": KEYS}
PLANT = SITE | {"planes": {"p": {"tilt": 20, "azimuth": 180}}, "files": KEYS | {"station": ["b", "7"]}}
FLEET = parse_fleet({"sites": [{"id": "a", **SITE, "sensors": SENSORS}]})
SEVERAL = parse_fleet(
    {
        "sites": [
            {"id": "a", **SITE, "sensors": SENSORS[:3]},
            {"id": "plant", **PLANT, "sensors": OF_A_PLANT},
            {"id": "roof", "latitude": 45.1, "longitude": 5, "sensors": [], "serve": ["ghi"]},
        ]
    }
)
WORKBOOK = file_seeds.workbook()


def _written(folder: Path, data: bytes) -> str:
    (path := folder / "table").write_bytes(data)
    return str(path)


def _check(fleet: Fleet, file: str, folder: Path) -> None:
    """Read it as `check` and `replay` do."""
    with suppress(InputError):
        loader = Loader(fleet, folder / "spool")
        history = loader.load(open_sources(fleet, [file], [], loader.remarks))
        for found in loader.matches:
            list(preview.describe_source(*found))
        for (name, satellite), feed in history.feeds.items():
            list(preview.describe_feed(site := fleet.site(name), satellite, feed))
            times, values = history.readings(name, 0, 2**40)
            assert (np.diff(times) >= 0).all()
            assert not (times % site.step).any()
            assert not np.isinf(values).any()


def fleet(data: bytes, folder: Path) -> None:
    path = folder / "fleet.yaml"
    path.write_bytes(data)
    try:
        loaded = load_fleet(path)
    except InputError:
        return
    list(preview.describe_fleet(loaded))
    list(Layout(loaded).remarks())
    path.write_text(dump_fleet(loaded), encoding="utf-8")
    assert load_fleet(path) == loaded


def tables(data: bytes, folder: Path) -> None:
    _check(FLEET, _written(folder, data), folder)


def stations(data: bytes, folder: Path) -> None:
    _check(SEVERAL, _written(folder, data), folder)


def sheets(data: bytes, folder: Path) -> None:
    """The data is the XML of a sheet, as a changed byte of a whole workbook gets no further than its checksum."""
    with ZipFile(io.BytesIO(WORKBOOK)) as sound, ZipFile(path := folder / "book", "w") as book:
        for name in sound.namelist():
            book.writestr(name, data if name == file_seeds.SHEET else sound.read(name))
    _check(FLEET, str(path), folder)


def atmospheres(data: bytes, folder: Path) -> None:
    with suppress(InputError):
        for air in read_atmospheres(FLEET, [_written(folder, data)]).sites.values():
            assert not np.isinf(air.to_numpy(float)).any()


def drafts(data: bytes, folder: Path) -> None:
    file = _written(folder, data)
    try:
        text, _ = draft_fleet([file], [], None, Given(45, 5, timezone="UTC" if len(data) % 2 else None))
    except InputError:
        return
    _check(parse_fleet(parse_yaml(text)), file, folder)


def following(data: bytes, folder: Path) -> None:
    path, state = folder / "log", folder / "state.json"
    state.unlink(missing_ok=True)
    with suppress(InputError):
        for length in (len(data) * 2 // 3, len(data)):
            path.write_bytes(data[:length])
            Follower(FLEET, str(path), False, state, lambda text: None).poll(lambda kind, sent: None)


def _fleet_seeds() -> list[bytes]:
    from tests.fleet.test_fleet_file import FULL

    return [text.encode() for text in (FULL, dump_fleet(FLEET), dump_fleet(SEVERAL))]


SEEDS = {
    fleet: _fleet_seeds,
    tables: file_seeds.tables,
    stations: file_seeds.keyed_tables,
    sheets: file_seeds.sheets,
    atmospheres: file_seeds.atmospheres,
    drafts: file_seeds.tables,
    following: file_seeds.tables,
}
