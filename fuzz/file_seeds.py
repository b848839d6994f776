"""Valid files for the fuzzer to start from."""

import gzip
import io
from datetime import UTC, datetime
from zipfile import ZipFile

import h5py
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from tests.inputs import test_formats as named
from tests.inputs import test_headers as headers
from tests.inputs import test_networks as networks

SHEET = "xl/worksheets/sheet1.xml"
_DAYLIGHT = [(1714550400 + 600 * n, 900 - abs(n - 22) * 25) for n in range(45)]


def workbook() -> bytes:
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["time", "ghi", "wd", "rain"])
    for minute in range(4):
        stamp = datetime(2024, 5, 1, 10, minute)  # noqa: DTZ001 (a workbook has no zones)
        book.active.append([stamp, 5.25 + minute, "7", stamp.time() if minute else True])
    book.save(packed)
    return packed.getvalue()


def sheets() -> list[bytes]:
    """A line for each row, so that whole rows and columns get changed."""
    with ZipFile(io.BytesIO(workbook())) as archive:
        return [archive.read(SHEET).replace(b"<row", b"\n<row")]


def keyed_tables() -> list[bytes]:
    """Long tables, and those of several stations."""
    texts = [
        "STN,tag,time,value,unit,quality\na,ghi,1714557600,1,W/m2,Good\na,wd,1714557601,?,,Bad\nb,x,1714557600,2,,\n",
        "STN,tag,time,value,unit\na,ghi,1714557600,1,kW/m2\nb,ghi,1714557600,2,W/m2\n7,inv,1714557720,3,kW\n",
        "STN;time;ghi;inv;air\na;01.05.2024 12:00;5,5;;\n7;01.05.2024 12:00;6;1,5;20\n8;13.05.2024 12:02;7;2;21\n",
        "STN,time,ghi,lat,lon\n" + "".join(f"{s},{t},{v},45.{n},5\n" for t, v in _DAYLIGHT for n, s in enumerate("ab")),
        "tag,value,time\n" + "".join(f"{tag},{v},{t}\n" for t, v in _DAYLIGHT for tag in ("ghi", "inv")),
        "time,tag,value_int,value_float,value\n2024-05-01T10:00Z,ghi,0,,\n2024-05-01T10:02Z,ghi,,0.5,\n",
        "entity_id,state,last_changed\nsensor.ghi,5,2024-05-01T10:00:00.000Z\nsensor.air,unknown,2024-05-01T10:01Z\n",
        "#group,true\n,result,table,_time,_value,_field\n,,0,2024-05-01T10:00Z,5,ghi\n,,1,2024-05-01T10:00Z,6,dni\n",
        "# STN LON LAT\n# 1: 5.1 52.1\n# 2: 5 53\n# STN,YYYYMMDD,HH,Q\n1,20240501,12,99\n2,20240501,12,80\n",
    ]
    return [text.encode() for text in texts]


def atmospheres() -> list[bytes]:
    species = ";".join(f"AOD {name}" for name in ("BC", "DU", "SS", "OR", "SU", "NI", "AM"))
    cams = f"# Time reference: Universal time (UT)\n# Observation period;GHI;tcwv;{species};alpha\n" + "".join(
        f"2021-03-01T{hour}:00:00.0/2021-03-01T{hour}:15:00.0;250;20{';0.01' * 7};1.2\n" for hour in (11, 12)
    )
    plain = "time,ghi,aod 380 nm,alpha,pwv (mm)\n" + "".join(f"{t},{v},0.2,1.1,20\n" for t, v in _DAYLIGHT[:4])
    return [cams.encode(), plain.encode()]


def tables() -> list[bytes]:
    texts = [
        "time,ghi,dni,wd,rain\n2024-10-27 02:58,1.5,2,350,1\n2024-10-27 02:59,NAN,2,10,2\n2024-10-27 02:00,3,,0,2\n",
        'Title\n\nDatum;Zeit;GHI [W/m²];site\n;;kW/m2;\n13.05.24;24:00;"1.012,5";a\n14.05.24;0:01:30;7;b\n',
        "Year Month Day Hour Minute ghi\n2024 5 1 10 0 5\n2024 5 1 10 1 6\n",
        '"TOA5","a"\r\n"TIMESTAMP","ghi"\r\n"TS",""\r\n"","Avg"\r\n"5/13/2024 1:30 PM",5\r\n"5/13/2024 1:31 PM",6',
        "t\tghi\twd\n1714557600\t1\t2\n1714557610.5\t1e2\t3\nt\twd\tghi\n45413.5\t3\t4\n",
        "Latitude: 45° 6' N; Longitude: 5,2\nData;Hora;ghi\n2024/05/01;1000 UTC;5\n2024/05/01;1002 UTC;6\n",
        "Year,DOY,Minute,ghi\n2024,122,658,5\n2024,122,660,6\n2024,122,662,7\n",
        "time,ghi1,ghi2,poa1,poa2\n" + "".join(f"{1714550400 + 600 * n},{n}0,{n}5,{n}2,{n}\n" for n in range(20, 50)),
        *(headers.RIGHT, headers.LEFT),
        *(named.SURFRAD, named.SOLRAD, named.SRML, named.MIDC, named.MIDC_RAW, named.CAMS, named.NSRDB, named.BSRN),
        "time,ghi,Inverter 1 AC power (kW),INV2 Pac [W]\n" + "".join(f"{t},{v},{v / 9},{v}0\n" for t, v in _DAYLIGHT),
        "time,ghi,time,dni\n202405011000,5,202405011000,6\n202405011002,7,202405011002,8\n",
        "".join(f"115,2024,165,{hour}00,{hour}0.5\n" for hour in range(6, 16)),
        *(networks.DWD.format(2024), networks.FRANCE.format(97418110)),
        "station_abbr;reference_timestamp;gre000z0\nBER;13.06.2024 12:00;500\nBER;13.06.2024 12:10;7\n",
        networks.USCRN.format(1900, 1200, "500 0") + networks.USCRN.format(1905, 1205, "12 3"),
        networks.MESONET + " NRMN    89  1080    40   500\n NRMN    89  1085    40  -996\n",
        networks.AZMET.format(12, 1.8) + networks.AZMET.format(13, 3.6),
    ]
    parquet, hdf5 = io.BytesIO(), io.BytesIO()
    columns = {"time": [datetime(2024, 5, 1, tzinfo=UTC)], "ghi": [5.0], "wd": ["7"], "site": ["a"]}
    pq.write_table(pa.table(columns), parquet, compression=None, store_schema=False)
    with h5py.File(hdf5, "w") as file:
        file["ghi"] = [5.0]
    packed = [gzip.compress(texts[0].encode()), texts[1].encode("utf-16"), workbook(), parquet.getvalue()]
    refused = [hdf5.getvalue(), b"CDF\x01" + bytes(28)]
    return [text.encode() for text in texts] + keyed_tables() + packed + refused
