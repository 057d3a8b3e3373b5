"""Merged cells, formulas, and workbooks that unpack to far more than they seem."""

import zipfile

import openpyxl
import pytest
from field_logs import read

SHEET = "xl/worksheets/sheet1.xml"


def saved(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def test_a_merged_cell_holds_for_its_rows_and_no_further(tmp_path):
    rows = [
        ["Survey"],
        ["x", "y", "range", "tx_id"],
        [0, 5, 1, "a"],
        [1, None, 2],
        [],
        [2, 6, 3],
        [3, 7, 4, "b"],
        [4, 8, 5],
    ]
    log, _ = read(saved(tmp_path / "log.xlsx", rows, ["A1:D1", "D3:E6", "B3:B4"]))
    assert [log.tx_ids[code] for code in log.rows["tx"]] == ["a", "a", "a", "b", ""]
    assert log.rows["y"].tolist() == [5, 5, 6, 7, 8]


def test_a_formula_with_no_saved_value_is_named(tmp_path):
    path = saved(tmp_path / "log.xlsx", [["x", "y", "range", "rssi"], [0, 5, 1, -50], [1, 5, 2, "=D2-6"]])
    assert "the cell D3 has a formula with no saved value" in read(path)[1]


@pytest.mark.parametrize(
    ("member", "before", "filling", "count", "limit"),
    [
        (SHEET, b"</row>", b"<c/>", 300_000, "XML tags"),
        (SHEET, b"</row>", b" ", 17 << 20, "bytes in one piece"),
        (SHEET, b"</sheetData>", b"<row/>", 1_100_000, "rows"),
        ("xl/styles.xml", b"</cellXfs>", b"<xf/><row/>", 150_000, "styles.xml"),
        ("xl/workbook.xml", b"</sheets>", b'<sheet name="a" sheetId="2"/>', 300, "256 sheets"),
    ],
)
def test_a_part_past_a_limit_is_refused_before_it_is_parsed(tmp_path, member, before, filling, count, limit):
    plain, path = saved(tmp_path / "plain.xlsx", [["x", "y", "range"], [0, 5, 1]]), tmp_path / "log.xlsx"
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(before, filling * count + before, name == member))
    with pytest.raises(ValueError, match=f"more than the limit of .*{limit}"):
        read(path)
