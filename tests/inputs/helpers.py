"""Small fleets and files for the tests of the readers."""

from datetime import datetime

import numpy as np

from heliowatch.fleet.loading import parse_fleet
from heliowatch.inputs.file_history import open_history

NAN = np.nan


def at(text):
    """An ISO stamp as seconds; UTC if it has no offset."""
    return int(datetime.fromisoformat(text if "+" in text else f"{text}Z").timestamp())


def site_keys(sensors=("ghi",), **keys):
    listed = [{"id": one, "quantity": one} if isinstance(one, str) else one for one in sensors]
    return {"id": "roof", "latitude": 45, "longitude": 5, "sensors": listed, **keys}


def fleet_of(sensors=("ghi",), **keys):
    return parse_fleet({"sites": [site_keys(sensors, **keys)]})


def read(folder, content, sensors=("ghi",), as_satellite=False, **keys):
    """The times and values that a file with this content gives, and its history."""
    path = folder / "data.txt"
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    files = ([], [str(path)]) if as_satellite else ([str(path)], [])
    history = open_history(fleet_of(sensors, **keys), *files, folder / "spool")
    times, values = (history.satellite if as_satellite else history.readings)("roof", 0, 2**40)
    return times.tolist(), values, history


def same(values, expected):
    np.testing.assert_allclose(values, np.reshape(expected, np.shape(values)), rtol=1e-9, atol=1e-9)


def skips(history):
    return [(one.line, one.cause.split(":")[0], one.count) for one in history.skipped]
