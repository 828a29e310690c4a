import io
import zipfile

import openpyxl
import pytest

from rflab.core.errors import InputError
from rflab.formats import importing

PATTERN = [["Angle (deg)", "Level (dB)"], [0, -1.234], [10, -3.5], [20, -9]]


def saved(active=0, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.active = active
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as before, zipfile.ZipFile(file := io.BytesIO(), "w", 8) as after:
        assert any(old in before.read(name) for name in before.namelist())
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return file.getvalue()


def levels(content):
    return importing.read(content, "no-suffix").data["level_db"].tolist()


@pytest.mark.parametrize(
    "rows",
    [
        PATTERN,
        [["Yagi, 3 elements"], [], *PATTERN],
        [[], *([None, *row] for row in PATTERN)],
        [[str(cell) for cell in row] for row in PATTERN],
        [["Angle", "Level"], ["deg", "dB"], *PATTERN[1:]],
        [["Angle\n(deg)", "Level (dB)"], PATTERN[1], [], ["10", "-3,5"], PATTERN[3]],
    ],
)
def test_a_table_is_found_however_it_was_typed(rows):
    assert levels(saved(notes=[["measured on the roof"]], table=rows)) == [-1.234, -3.5, -9]


def test_core_loss_comes_through_the_same_reader():
    rows = [["f (kHz)", "B (mT)", "Pv (kW/m3)"], [100, 50, 8.125], [200, 50, 20]]
    assert importing.read(saved(n87=rows), "a.xlsx").data["loss"].tolist() == [8125, 20000]


def test_of_several_tables_the_one_showing_is_read_and_the_others_are_named():
    result = importing.read(saved(1, old=PATTERN, new=PATTERN[:3]), "a.xlsx")
    assert len(result.data) == 2 and "sheets not read: 'old'" in result.warnings[0]


def test_a_formula_gives_its_saved_value_or_an_error():
    content = saved(table=[*PATTERN[:3], [20, "=-3*3"]])
    with pytest.raises(InputError, match="formula in B4"):
        levels(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        empty = archive.read("xl/worksheets/sheet1.xml").split(b"</f>")[1].split(b"</c>")[0]
    assert levels(edited(content, b"</f>" + empty, b"</f><v>-9</v>")) == [-1.234, -3.5, -9]


def test_a_sheet_that_understates_its_size_loses_no_row():
    assert len(levels(edited(saved(table=PATTERN), b'ref="A1:B4"', b'ref="A1:B2"'))) == 3


def test_a_bad_cell_is_named_by_its_row():
    with pytest.raises(InputError, match="line 6: '#DIV/0!'"):
        levels(saved(table=[[], *PATTERN, [30, "#DIV/0!"], [40, -20]]))


def test_what_cannot_be_read_is_refused_with_its_cause():
    content = saved(table=PATTERN)
    with zipfile.ZipFile(ods := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    cases = {
        "cut short": content[:-200],
        "unpacks to": edited(content, b"<sheetData>", b"<sheetData>" + b" " * 30_000_000),
        "1,048,576 rows": edited(content, b'<row r="4"', b'<row r="4000000000"'),
        "no sheet has rows": saved(notes=[["nothing yet"]]),
        r"\.xls\)": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(512),
        r"\.ods\)": ods.getvalue(),
    }
    for cause, bad in cases.items():
        with pytest.raises(InputError, match=cause):
            levels(bad)
