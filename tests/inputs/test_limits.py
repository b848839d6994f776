"""Input beyond each limit, in a process that may take only 400 MB more than it needs to start."""

import gzip
import json
import resource
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from heliowatch.errors import InputError
from heliowatch.fleet.loading import load_fleet
from heliowatch.inputs.messages import Decoder
from tests.inputs.helpers import fleet_of, read

MIB = 1 << 20
ALLOWED = 400 * MIB
ROWS = b"time,ghi\n2024-05-01T10:00Z,5\n"
MESSAGE = b'{"site":"roof","time":1714557600,"values":{"ghi":5}}'


def filled(start, unit, end=b""):
    return start + unit * ((16 * MIB - len(start + end)) // len(unit)) + end


PAYLOADS = {
    "too large": (lambda: b"[" + b" " * 16 * MIB + b"]", "16 MiB"),
    "millions of items": (lambda: filled(b"[", b"1,", b"1]"), "400,000 items"),
    "millions of lines": (lambda: filled(b"", b"{}\n"), "400,000 items"),
    "millions of points": (lambda: filled(b"", b"a\n"), "400,000 items"),
    "one huge message": (lambda: filled(MESSAGE[:-2], b',"a":1', b"}}"), "1 MiB"),
    "one huge point": (lambda: filled(b"roof ghi=1", b",a=1"), "1 MiB"),
    "deep arrays": (lambda: filled(b"", b"["), "8 levels"),
    "deep objects": (lambda: filled(b"", b'{"a":'), "8 levels"),
    "many rejections": (lambda: b"[" + b"1," * 30_000 + b"1]", "20,001 more items"),
    "a long id": (lambda: MESSAGE.replace(b"roof", b"r" * 900_000), "64 characters"),
    "a long stamp": (lambda: MESSAGE.replace(b"1714557600", b"9" * 900_000), "range"),
}
FILES = {
    "a line that never ends": (lambda: gzip.compress(ROWS) + gzip.compress(b"7" * 8 * MIB) * 256, "1 MiB"),
    "a million columns": (
        lambda: b"time" + b",a" * 400_000 + b"\n2024-05-01T10:00Z" + b",1" * 400_000 + b"\n",
        "columns",
    ),
    "a stuck clock": (lambda: gzip.compress(ROWS) + gzip.compress(ROWS[9:] * 100_000) * 30, "rows in the hour"),
}


def refusal(action, *arguments):
    try:
        action(*arguments)
    except InputError as error:
        return str(error)
    return "taken"


def main(folder):
    read(folder, ROWS + b"?,?\n")  # loads the libraries
    used = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_DATA, (used + ALLOWED, used + ALLOWED))
    decoder = Decoder(fleet_of())
    told = {name: decoder.decode("readings", make(), None).rejected[-1].reason for name, (make, _) in PAYLOADS.items()}
    told |= {name: refusal(read, folder, make()) for name, (make, _) in FILES.items()}
    with zipfile.ZipFile(folder / "data.txt", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/workbook.xml", "")
        book.writestr("xl/worksheets/sheet1.xml", " " * 20 * MIB)
    told["a packed workbook"] = refusal(read, folder, None)
    sensors = "".join(f"{{id: s{number}, quantity: ghi}}," for number in range(5000))
    (folder / "fleet.yaml").write_text(
        f"x-a: &a {{id: a, latitude: 0, longitude: 0, sensors: [{sensors}]}}\nsites: [*a]"
    )
    told["many sensors"] = refusal(load_fleet, folder / "fleet.yaml")
    print(json.dumps(told))


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_each_limit_is_refused_within_the_cap(tmp_path):
    command = [sys.executable, "-m", "tests.inputs.test_limits", tmp_path]
    told = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))
    expected = {name: words for name, (_, words) in (PAYLOADS | FILES).items()}
    expected |= {"a packed workbook": "hundreds of times", "many sensors": "1000 at most"}
    assert {name: told[name] for name, words in expected.items() if words not in told[name]} == {}


if __name__ == "__main__":
    main(Path(sys.argv[1]))
