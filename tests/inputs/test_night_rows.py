from heliowatch.fleet.model import FileSettings
from heliowatch.inputs.files.opening import open_table
from heliowatch.inputs.files.remarks import Remarks


def test_the_header_is_found_above_a_night_of_empty_rows(tmp_path):
    rows = [f"2024-05-01 {hour:02}:{minute:02}," + "5" * (hour > 5) for hour in range(9) for minute in range(60)]
    (tmp_path / "a.csv").write_text("\n".join(["time,inv1", *rows, ""]))
    table = open_table(tmp_path / "a.csv", FileSettings(), Remarks())
    assert [column.name for column in table.columns] == ["time", "inv1"]
