import random

import pytest

from rflab.core.errors import InputError
from rflab.formats import importing
from rflab.formats.reading import Source
from rflab.formats.tables.cells import parse_heading
from rflab.formats.tables.table import read_table


def read(text):
    table = read_table(Source(text.encode(), "a.csv"), lambda heading: "angle" in heading.words)
    return table, [table.numbers(c).values.tolist() for c in table.columns if c.numeric]


@pytest.mark.parametrize(
    "text",
    [
        "angle_deg,level_db\n0,-1.5\n10,-3\n",
        "Angle [deg];Level [dB]\n0;-1,5\n10;-3\n",
        "Angle (deg) Level (dB)\n 0  -1,5\n10  -3\n",
        "Angle in deg   Rx level / dB\n-----  -----\n0 -1.5\n10\t-3\n",
        '"AngleDeg","LevelDb"\n"0","-1,5"\n"10","-3"\n',
        "sep=;\nYagi, 3 elements\nStart;0;Stop;10\n;;\nAngle;Level\n(deg);(dB)\n\n0;−1.5;\n10;-3;\n",
        "# angle_deg level_db\n0.0e+00 -1.5e+00\n1.0e+01 -3.0e+00\n",
        "angle, level\n0 deg, -1.5 dB\n10 deg, -3 dB\n",
        "angle\tunit\tlevel\tunit\n0\tdeg\t-1.5\tdB\n10\tdeg\t-3\tdB\n",
        'angle_deg,level_db,note\n0,-1.5,"two\nlines"\n10,-3\n',
    ],
)
def test_each_way_of_saving_gives_the_same_table(text):
    table, values = read(text)
    assert values == [[0, 10], [-1.5, -3]]
    assert [c.unit.lower() for c in table.columns if c.numeric] == ["deg", "db"]


@pytest.mark.parametrize(
    ("text", "words", "unit"),
    [
        ("Freq (MHz)", ("freq",), "MHz"),
        ("Theta [deg.]", ("theta",), "deg"),
        ("Freq （MHz）", ("freq",), "MHz"),
        ("Angle°", ("angle",), "°"),
        ("E dBuV/m", ("e",), "dBuV/m"),
        ("Gain (dBi) H", ("gain", "h"), "dBi"),
        ("Gain V", ("gain", "v"), ""),
        ("Kąt", ("kat",), ""),
    ],
)
def test_a_heading_gives_up_its_unit(text, words, unit):
    heading = parse_heading(text)
    assert (heading.words, heading.unit) == (words, unit)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("angle,level\nO,-1\n10,-2\n20,-3\n", 2),
        ("0,-1x\n10,-2\n20,-3\n", 1),
        ("0,-1\n10,-2\n\n20,1_0\n", 4),
        ("0,-1\n10,-2\n2O,-3\n", 3),
        ("0,-1\n10,-2\n#DIV/0!,-3\n30,-4\n", 3),
        ("0,-1\n10,-2\nsecond cut\n0,-3\n", 3),
        ("0,-1\n10,-2\n20", 3),
        ("angle,level\n0,-1,5\n10,-2,5\n", 2),
        ("0,-1\n10,-2\n20,-3,5\n", 3),
        ("angle level phase\n0 -1 5\n10 6\n20 -3 7\n", 3),
        ("0.5\t1,200\n1.5\t900\n", 1),
    ],
)
def test_a_bad_row_is_an_error_with_its_line(text, line):
    with pytest.raises(InputError, match=f"a.csv: line {line}: "):
        read(text)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("O,-1\n10,-2\n20,-3\n", 1),
        ("10,-2\n#15,-1\n20,-3\n", 2),
        ("10,-2\n20,-3\nMean,-2.5\n", 3),
        ("H,10,-2\nH,20,-3\nTotal,30,-5\n", 3),
        ("angle,level\n10,-2\nangle,level\n20,-3\n", 3),
    ],
)
def test_a_skipped_row_is_a_warning_with_its_line(text, line):
    table, values = read(text)
    assert values == [[10, 20], [-2, -3]]
    assert table.source.warnings[0].startswith(f"line {line}: ")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "2.450"], [1.234, 2.45]),
        (["1,234", "2,45"], [1.234, 2.45]),
        (["1.234", "2.450.000"], [1234, 2450000]),
        (["1,234.5", "2,450"], [1234.5, 2450]),
        (["1 234,5", "2’450"], [1234.5, 2450]),
    ],
)
def test_thousands_are_told_from_fractions(cells, values):
    assert read("".join(f"{i};{cell}\n" for i, cell in enumerate(cells)))[1][1] == values


@pytest.mark.parametrize("seed", range(60))
def test_random_tables_come_back_exactly(seed):
    rng = random.Random(seed)
    rows = [[round(rng.uniform(-999, 999), rng.randrange(6)) for _ in range(3)] for _ in range(20)]
    separator, mark = rng.choice([(",", "."), *((s, m) for s in (";", "\t", " ", "   ") for m in ".,")])
    lines = [separator.join(repr(value).replace(".", mark) for value in row) for row in rows]
    header = rng.choice([[], [separator.join(["angle", "b", "c"])]])
    text = rng.choice(["\n", "\r\n", "\n\n"]).join(rng.choice([[], ["Run 7 of 9"]]) + header + lines)
    assert read(text)[1] == [list(column) for column in zip(*rows, strict=True)]


def test_a_title_with_long_numbers_does_not_outweigh_a_short_table():
    table, values = read("Start to End Frequency 2022.5000MHz 2022.5000MHz\nangle,level\n0,0\n10,-3\n20,-9\n")
    assert values == [[0, 10, 20], [0, -3, -9]] and len(table.preamble) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("angle,level_db\n0,(9.5)\n10,(3.0)\n20,(1.5)\n", "line 2: .* write -9.5"),
        ("angle,level_db\n0,0\n10,9.5-\n20,12-\n", "line 3: .* write -9.5"),
        ("load,ripple\n1,(4.5)\n2,(5.5)\n3,6\n", "line 2: .* write -4.5"),
        ("load,ripple\nx,4\n2,5\n3,6\n", "line 2: 'x' in column 1 .* not a number"),
        ("load,ripple\n,4\n2,5\n3,6\n", "line 2: column 1 .* is empty"),
        ("load ripple\n1\n2 5\n3 6\n", "line 2: '1' has too few cells"),
    ],
)
def test_a_refusal_names_the_cell_at_fault(text, cause):
    with pytest.raises(InputError, match=cause):
        importing.read(text.encode(), "a.csv")


def test_settings_above_a_bare_table_are_no_header_and_footnotes_no_numbers():
    assert read("Operator,Ann\nPoints,2\n0,-1\n10,-2\n")[1] == [[0, 10], [-1, -2]]
    assert read("angle,level,note\n0,-1,(1)\n10,-2,(2)\n")[1] == [[0, 10], [-1, -2]]
