import io
import re
import zipfile
from datetime import date, datetime

import pyarrow as pa
import pytest
from aiohttp.test_utils import TestClient, TestServer
from openpyxl import load_workbook

from heliowatch.errors import InputError
from heliowatch.outputs.export import excel_sheets
from heliowatch.web.console import download
from tests.made_up import NOON, fleet_of, output, served, site
from tests.web.consoles import application, save


def written(*pieces):
    file = io.BytesIO()
    assert excel_sheets.write_workbook(pieces, pieces[0].schema, file, "rows") == sum(map(len, pieces))
    return file


def test_text_stays_text():
    texts = ["=1+1", "+1", "-a", "@SUM(A1)", " =A1", "#N/A", "007", "2024-06-01", "TRUE", "a\nb", "<b>&é", "'", "="]
    file = written(pa.table({"=heading": texts}))
    cells = load_workbook(file).active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=heading", *texts]]
    assert all(cell.quotePrefix for cell in cells[:7])
    assert b"<f>" not in zipfile.ZipFile(file).read("xl/worksheets/sheet1.xml")


def test_what_xml_can_t_hold_is_escaped_as_excel_reads_it():
    texts = ["bell\x07\x00", "a\r\nb", "_x0041_", "\uffff"]
    stored = [cell.value for cell in load_workbook(written(pa.table({"note": texts}))).active["A"][1:]]
    assert [re.sub("_x([0-9A-F]{4})_", lambda code: chr(int(code[1], 16)), text) for text in stored] == texts


def test_other_values_keep_their_kinds():
    rows = {"date": [date(2024, 6, 1), None], "ok": [True, None], "n": [3, None], "value": [0.5, float("nan")]}
    sheet = load_workbook(written(pa.table(rows))).active
    assert list(sheet.values)[1] == (datetime.fromisoformat("2024-06-01"), True, 3, 0.5)
    assert not any(cell.value for cell in sheet[3])


@pytest.mark.parametrize(("count", "sizes"), [(0, [0]), (3, [3]), (7, [3, 3, 1])])
def test_rows_go_on_in_further_sheets(monkeypatch, count, sizes):
    assert excel_sheets.SHEET_ROWS + 1 == 2**20
    monkeypatch.setattr(excel_sheets, "SHEET_ROWS", 3)
    rows = pa.table({"n": pa.array(range(count), pa.int32())})
    book = load_workbook(written(rows.slice(0, 2), rows.slice(2)))
    assert book.sheetnames == ["rows", "rows 2", "rows 3"][: len(sizes)]
    columns = [[cell.value for cell in sheet["A"]] for sheet in book]
    assert [(column[0], len(column) - 1) for column in columns] == [("n", size) for size in sizes]
    assert [n for column in columns for n in column[1:]] == list(range(count))


def test_too_many_columns_are_refused():
    with pytest.raises(InputError, match="16,384 columns"):
        written(pa.table({str(n): [] for n in range(2**14 + 1)}))


async def test_the_console_gives_a_workbook_or_says_why_not(tmp_path, monkeypatch):
    live = [served(NOON + 60 * n, 400.0 + n, "-roof", clear_sky=800.0) for n in range(3)]
    app = application(save(tmp_path, output(live=live)), fleet_of(site("-roof", timezone="Europe/Paris")), NOON)
    async with TestClient(TestServer(app)) as client:
        response = await client.get("/download?site=-roof&format=xlsx")
        assert response.headers["Content-Disposition"].endswith('2024-06-21.xlsx"')
        heading, *rows = load_workbook(io.BytesIO(await response.read()))["live"].values
        first = dict(zip(heading, rows[0], strict=True))
        assert (len(rows), first["time"].isoformat(), first["site"]) == (3, "2024-06-21T12:00:00", "-roof")
        assert (first["value"], first["clear_sky_index"]) == (400, 0.5)
        monkeypatch.setattr(download, "WORKBOOK_ROWS", 2)
        response = await client.get("/download?site=-roof&format=xlsx")
        assert response.status == 400 and "shorter period" in await response.text()
