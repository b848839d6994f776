"""What is fuzzed. Each target takes any bytes, and may only succeed or refuse them with an InputError."""

import gzip
import io
import math
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import numpy as np

from heliowatch.engine.log import Event
from heliowatch.errors import InputError
from heliowatch.fleet.loading import dump_fleet, load_fleet, parse_fleet
from heliowatch.inputs.drafting.fleet_text import draft_fleet
from heliowatch.inputs.drafting.outline import Given
from heliowatch.inputs.event_files import read_events
from heliowatch.inputs.file_history import open_history
from heliowatch.inputs.following import Follower
from heliowatch.inputs.messages import CODES, Decoder
from heliowatch.inputs.stamps import EARLIEST

NOW = 1_730_000_000
SENSORS = [
    {"id": "ghi", "quantity": "ghi"},
    {"id": "dni", "quantity": "dni", "unit": "Wh/m2"},
    {"id": "wd", "quantity": "wind_direction"},
    {"id": "rain", "quantity": "rain", "cumulative": True},
]
SITE = {"id": "a", "latitude": 45, "longitude": 5, "timezone": "Europe/Paris", "step": "2min", "satellite": {}}
KEYS = {"sensor_column": "tag", "value_column": "value", "station_column": "STN"}  # for the tables that have them
FLEET = parse_fleet({"sites": [{**SITE, "sensors": SENSORS, "files": KEYS}]})


def messages(data: bytes, folder: Path) -> None:
    decoder = Decoder(FLEET)
    decoded = [decoder.decode(kind, data, NOW) for kind in ("readings", "satellite", "events")]
    for entries, rejected in (*decoded, decoder.decode_lines(data, "s", None)):
        msgspec.msgpack.encode([entries, rejected])
        assert all(one.code in CODES for one in rejected)
        for entry in entries:
            assert entry.time >= EARLIEST
            if not isinstance(entry, Event):
                assert all(value is None or math.isfinite(value) for value in entry.values.values())
    (folder / "events.json").write_bytes(data)
    with suppress(InputError):
        assert all(event.id for event in read_events(FLEET, folder / "events.json"))


def fleet(data: bytes, folder: Path) -> None:
    path = folder / "fleet.yaml"
    path.write_bytes(data)
    try:
        loaded = load_fleet(path)
    except InputError:
        return
    path.write_text(dump_fleet(loaded), encoding="utf-8")
    assert load_fleet(path) == loaded


def tables(data: bytes, folder: Path) -> None:
    (path := folder / "table").write_bytes(data)
    with suppress(InputError):
        history = open_history(FLEET, [str(path)], [], folder / "spool")
        times, values = history.readings("a", 0, 2**40)
        assert (np.diff(times) >= 0).all()
        assert not (times % 120).any()
        assert not np.isinf(values).any()


def drafts(data: bytes, folder: Path) -> None:
    (path := folder / "table").write_bytes(data)
    with suppress(InputError):
        draft_fleet([str(path)], [], None, Given(45, 5, timezone="UTC" if len(data) % 2 else None))


def following(data: bytes, folder: Path) -> None:
    path, state = folder / "log", folder / "state.json"
    state.unlink(missing_ok=True)
    with suppress(InputError):
        for length in (len(data) * 2 // 3, len(data)):
            path.write_bytes(data[:length])
            Follower(FLEET, str(path), False, state, lambda text: None).poll(lambda kind, sent: None)


def _table_seeds() -> list[bytes]:
    import openpyxl
    import pyarrow as pa
    import pyarrow.parquet as pq

    from tests.inputs import test_formats as named
    from tests.inputs import test_headers as headers

    texts = [
        "time,ghi,dni,wd,rain\n2024-10-27 02:58,1.5,2,350,1\n2024-10-27 02:59,NAN,2,10,2\n2024-10-27 02:00,3,,0,2\n",
        'Title\n\nDatum;Zeit;GHI [W/m²];site\n;;kW/m2;\n13.05.24;24:00;"1.012,5";a\n14.05.24;0:01:30;7;b\n',
        "Year Month Day Hour Minute ghi\n2024 5 1 10 0 5\n2024 5 1 10 1 6\n",
        '"TOA5","a"\r\n"TIMESTAMP","ghi"\r\n"TS",""\r\n"","Avg"\r\n"5/13/2024 1:30 PM",5\r\n"5/13/2024 1:31 PM",6',
        "t\tghi\twd\n1714557600\t1\t2\n1714557610.5\t1e2\t3\nt\twd\tghi\n45413.5\t3\t4\n",
        "STN,tag,time,value,unit,quality\na,ghi,1714557600,1,W/m2,Good\na,wd,1714557601,?,,Bad\nb,x,1714557600,2,,\n",
        "#group,true\n,result,table,_time,_value,_field\n,,0,2024-05-01T10:00Z,5,ghi\n,,1,2024-05-01T10:00Z,6,dni\n",
        "# STN LON LAT\n# 1: 5.1 52.1\n# 2: 5 53\n# STN,YYYYMMDD,HH,Q\n1,20240501,12,99\n2,20240501,12,80\n",
        "Latitude: 45° 6' N; Longitude: 5,2\nData;Hora;ghi\n2024/05/01;1000 UTC;5\n2024/05/01;1002 UTC;6\n",
        "Year,DOY,Minute,ghi\n2024,122,658,5\n2024,122,660,6\n2024,122,662,7\n",
        "time,ghi1,ghi2,poa1,poa2\n" + "".join(f"{1714550400 + 600 * n},{n}0,{n}5,{n}2,{n}\n" for n in range(20, 50)),
        *(headers.RIGHT, headers.LEFT),
        *(named.SURFRAD, named.SOLRAD, named.SRML, named.MIDC, named.MIDC_RAW, named.CAMS, named.NSRDB, named.BSRN),
    ]
    book, workbook, parquet = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["time", "ghi"])
    book.active.append(["2024-05-01T10:00Z", 5])
    book.save(workbook)
    columns = {"time": [datetime(2024, 5, 1, tzinfo=UTC)], "ghi": [5.0], "wd": ["7"], "site": ["a"]}
    pq.write_table(pa.table(columns), parquet, compression=None, store_schema=False)
    packed = [gzip.compress(texts[0].encode()), texts[1].encode("utf-16"), workbook.getvalue(), parquet.getvalue()]
    return [text.encode() for text in texts] + packed


def seeds(target: str) -> list[bytes]:
    """Valid inputs for the fuzzer to start from."""
    if target == "messages":
        return [
            b'{"site":"a","time":"2024-05-01T10:00:00.5+02:00","values":{"ghi":1.5,"dni":null},"v":1}',
            b'[{"site":"a","time":1714557600,"values":{"wd":"7","x":NaN},"converted":true},{"site":"a"}]',
            b'{"site":"a","time":"2024-10-27 02:30","event":"cleaned","sensor":"ghi","until":1730000000,"note":""}\n{}',
            b'w,site=a,sensor=ghi value=1i,dni="2",a\\ b=t 1714557600\n# note\na ghi=1e2',
        ]
    if target == "fleet":
        from tests.fleet.test_fleet_file import FULL

        return [FULL.encode(), dump_fleet(FLEET).encode()]
    return _table_seeds()


TARGETS = {target.__name__: target for target in (messages, fleet, tables, drafts, following)}
