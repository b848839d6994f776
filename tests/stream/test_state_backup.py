import zipfile

import msgspec
import pytest

from heliowatch.errors import InputError
from heliowatch.stream.state_backup import read_backup


def written(path, version="1"):
    """Format 1, which every later version must read."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("heliowatch-state", version)
        for number, site in enumerate("ab"):
            member = {"written": 100.0 + number, "chunks": {f"site/{site}/head": b"some state"}}
            archive.writestr(f"partition-{number}", msgspec.msgpack.encode(member))
    return path


def test_format_1(tmp_path):
    assert read_backup(written(tmp_path / "b")) == ({"site/a/head": b"some state", "site/b/head": b"some state"}, 100)


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-30], lambda data: data.replace(b"some state", b"same state")]
)
def test_a_damaged_file_is_refused(tmp_path, damage):
    path = written(tmp_path / "b")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="is damaged"):
        read_backup(path)


def test_a_later_format_and_a_missing_file_are_named(tmp_path):
    with pytest.raises(InputError, match="format 2, of a later version"):
        read_backup(written(tmp_path / "b", "2"))
    with pytest.raises(InputError, match="No such file"):
        read_backup(tmp_path / "none")
