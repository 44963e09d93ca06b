"""Files as people save them give the clean file's result, or a message with the place and the remedy."""

import codecs
import os
import threading
from datetime import datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.errors import InputError
from gasline.tables import NO_TIME, TableOptions, input_columns, open_table
from tests.tables.reading import read_table

KYIV = ZoneInfo("Europe/Kyiv")
HEADER = "time,pressure [MPa],temperature [°C],methane"
FIRST, SECOND = "2026-01-15 08:00:00,4.012,-5.5,97", "2026-01-15 08:00:30,4.1,5,96.5"
CLEAN = f"{HEADER}\n{FIRST}\n{SECOND}\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
RUSSIAN = SEMICOLONS.replace("time", "Время").replace("MPa", "МПа").replace("°C", "°С")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, input_columns(), TableOptions(**options), zone=KYIV, required=["time"])

    return read


def assert_clean(rows):
    assert rows.times.tolist() == [1768456800_000000, 1768456830_000000]
    assert {name: column.tolist() for name, column in rows.values.items()} == {
        "pressure": pytest.approx([4.012e6, 4.1e6], rel=1e-14),
        "temperature": pytest.approx([267.65, 278.15], rel=1e-14),
        "methane": pytest.approx([0.97, 0.965], rel=1e-14),
    }


VARIANTS = {
    "clean": CLEAN,
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "stray byte": b"\xeb\n" + RUSSIAN.encode(),
    "cp1252": CLEAN.encode("cp1252"),
    "cp1251": RUSSIAN.encode("cp1251"),
    "cp866": RUSSIAN.encode("cp866"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": '"' + SEMICOLONS.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "bars": CLEAN.replace(",", " | "),
    "sep line": "sep=;\n" + SEMICOLONS,
    "titles": f"Station north,,,\nDate,2026-01-16\n# pressure, temperature\n\n{CLEAN}",
    "empty rows": f"{HEADER}\n\n{FIRST}\n,,,\n  \n{SECOND}\n\n\x1a",
    "total and signature": f"{CLEAN}Total,8.1,-0.5,193.5\nOperator on duty\n",
    "header again": f"{HEADER}\n{FIRST}\n{HEADER}\n{SECOND}\n",
    "upper case": CLEAN.upper(),
    "row of units": f"Time,Pressure,Temperature,CH4\n,[MPa],degC,mol %\n{FIRST}\n{SECOND}",
    "other brackets": CLEAN.replace("[MPa]", "(MPa)").replace("temperature [°C]", '"Temperature,\n°C"'),
    "units as last words": CLEAN.replace(" [MPa]", "_mpa").replace(" [°C]", "_c"),
    "trailing separators": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "typed numbers": CLEAN.replace("-5.5", " −５.5").replace("4.1,", "+.41E1 MPa,").replace(",97", ",97%"),
    "negative in brackets": SEMICOLONS.replace("-5,5", "(5,5)"),
    "trailing minus": CLEAN.replace("-5.5", "5.5-"),
    "thousands": SEMICOLONS.replace("MPa", "kPa").replace("4,012", "4.012").replace("4,1", "4\u00a0100,0"),
    "date and time": CLEAN.replace("time", "date,time").replace("2026-01-15 ", "15.01.2026,"),
    "date beside a full time": CLEAN.replace("time", "date,time").replace("2026-", "15.01.2026,2026-"),
    "zone in the header": CLEAN.replace("time", "time [UTC]").replace(" 08:", " 06:"),
    "remark with a line break": f'{HEADER},remark\n{FIRST},"one\ntwo"\n{SECOND},\n',
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_give_the_clean_result(read, name):
    assert_clean(read(VARIANTS[name])[0])


@pytest.mark.parametrize(
    ("ends", "unplaced"),
    [
        (["4,5,97\n", "4,97\n", "4,5,97\n", "4,5"], [1, 3]),
        (["4,5,\n", "4,97\n", "4,97\n", "4,5,97\n"], [1, 2]),
        (["4,5\n", "4,5,97\n", "4,5\n", "4,5,97\n", "4,5,97\n"], []),
        (["4,5\n", "4,5\n", "4,5"], []),
        (["4,5\n", "4,5\n", "5\n"], [2]),
    ],
)
def test_a_short_row_is_unreadable_unless_its_writer_drops_empty_cells(tmp_path, ends, unplaced):
    (tmp_path / "t.csv").write_text(f"{HEADER}\n" + "".join(f"2026-01-15 08:00,{end}" for end in ends), "utf-8")
    with open_table(tmp_path / "t.csv", input_columns(), zone=KYIV) as table:
        assert np.flatnonzero(table.read(lenient=True).unreadable["pressure"]).tolist() == unplaced


@pytest.mark.parametrize("header", ["butane", "Pentanes [mol %]", "C4H10", "C5H12", "C7+", "бутан", "butane_pct"])
def test_no_component_is_dropped_from_an_analysis(read, header):
    text = f"time,CH4,n-C6H14,methane number,{header}\n2026-01-15,98,1,80,1\n"
    with pytest.raises(InputError, match=r"part of the analysis.*--column"):
        read(text)
    assert list(read(text, columns=[f"{header}="])[0].values) == ["methane", "hexane"]
    assert read(text, columns=[f"{header}=n_butane"])[0].values["n_butane"] == [0.01]
    assert not read(f"time,{header}\n2026-01-15,1\n")[0].values


def test_mappings_go_before_names_and_what_is_left_out_is_named(read):
    text = f"Zeitpunkt,P=1,T (degC),methane,t,pressure [bar]\n{FIRST},1,1\n{SECOND},1,1\n"
    rows, notes = read(text, columns=["zeitpunkt=time", "P=1=pressure [MPa]", "T (degC)=temperature"])
    assert_clean(rows)
    assert notes[0].endswith('ignored columns: "t", "pressure [bar]"')


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "the file is empty"),
        (HEADER, {}, "no rows of data"),
        ("a;b\n1;2", {}, 'the header seems to be "a", "b"'),
        (b"\xd0\xcf\x11\xe0", {}, "save it as xlsx or CSV"),
        (b"PK\x03\x04 cut off", {}, "damaged"),
        (CLEAN + CLEAN.replace("MPa", "bar"), {}, "line 4: a second header differs"),
        (CLEAN.replace("time", "when"), {}, "no column for `time`"),
        (CLEAN.replace(" [MPa]", ""), {}, 'line 1: column "pressure" has no unit'),
        ("time,actual_flow [Nm3/h]\n2026-01-15,1", {}, "at line conditions; give the meter"),
        (CLEAN.replace("methane", "methane [mass %]"), {}, "a share by mass; convert it"),
        (CLEAN.replace("MPa", "mm"), {}, '"mm" is not a unit of a pressure'),
        (CLEAN.replace("pressure [MPa]", "dp [barg]"), {}, "cannot have a gauge unit"),
        (CLEAN.replace("methane", "Pressure [bar]"), {}, "are both `pressure`"),
        (CLEAN.replace("4.1", "4.N"), {}, 'line 3: "4.N" is not a number'),
        (CLEAN.replace(",5,", ",5 F,"), {}, 'line 3: "5 F" is not a number'),
        (CLEAN.replace("4.1", "4,1"), {}, "line 3: the row has more cells"),
        (CLEAN.replace("4.012", '"4.012'), {}, "line 2: a quote is not closed"),
        (CLEAN.replace("01-15 08:00:30", "02-30 08:00:30"), {}, 'line 3: "2026-02-30 08:00:30" is not a time'),
        ("date,time,methane\n2026-01-15,,97", {}, "is not a time"),
        (CLEAN.replace("time", "time [CET]"), {}, "--timezone"),
        ("time\tpressure [kPa]\n2026-01-15\t4,012", {}, 'line 2: "4,012" may be .* --decimal-mark'),
        ("time;pressure [kPa]\n2026-01-15;4.012", {}, "--decimal"),
        (CLEAN, {"columns": ["presure=pressure"]}, 'no column "presure"; the nearest is "pressure'),
        (CLEAN, {"columns": ["methane=etane"]}, 'the nearest is "ethane"'),
        (CLEAN, {"columns": ["methane"]}, "is not a mapping"),
        (CLEAN, {"encoding": "hex"}, "is not an encoding"),
        (CLEAN, {"separator": "ab"}, "is not one character"),
        (CLEAN, {"timezone": "Kyiv"}, "is not a zone"),
    ],
)
def test_mistakes_name_the_place_and_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(content, **options)


@pytest.mark.parametrize(("decimal", "pascals"), [(",", 4.012), (".", 4012.0), ("comma", 4.012), ("point", 4012.0)])
def test_the_option_settles_the_decimal_mark(read, decimal, pascals):
    assert read("time\tpressure [Pa]\n2026-01-15\t4,012", decimal_mark=decimal)[0].values["pressure"][0] == pascals


def test_thousands_that_could_be_a_fraction_are_named(read):
    assert 'line 2: "4.012" is read as 4012' in read(VARIANTS["thousands"])[1][0]


def test_a_lenient_reading_keeps_every_row_and_tells_empty_from_junk(tmp_path):
    cells = ["", "n/a", "#DIV/0!", "inf", "1e999", "1e305", "true", "0"]
    rows = "".join(f"2026-01-15 08:00:0{second},{cell}\n" for second, cell in enumerate(cells))
    (tmp_path / "t.csv").write_text(f"time,pressure [MPa]\n{rows}noon,1\n")
    with open_table(tmp_path / "t.csv", input_columns(), zone=KYIV) as table:
        rows = table.read(lenient=True)
    np.testing.assert_array_equal(rows.values["pressure"], [np.nan] * 7 + [0, 1e6])
    assert rows.unreadable["pressure"].tolist() == [False] * 2 + [True] * 5 + [False] * 2
    assert (rows.times == NO_TIME).tolist() == [False] * 8 + [True]
    assert 'line 4: "#DIV/0!" is not a number for `pressure` (and 4 more like it)' in table.row_notes()[0]


@pytest.mark.parametrize("name", VARIANTS)
def test_the_size_of_a_block_changes_nothing(read, monkeypatch, name):
    monkeypatch.setattr("gasline.tables.delimited._BLOCK_CHARACTERS", 1)
    assert_clean(read(VARIANTS[name])[0])


def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[SEMICOLONS.encode()], daemon=True).start()
    assert_clean(read_table(pipe, input_columns(), zone=KYIV)[0])


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the pressure"])
    sheet = book.create_sheet("Лінія 1")
    for row in (
        ["Station north"],
        [],
        [None, "Date", "Time", *HEADER.split(",")[1:]],
        [None, datetime.fromisoformat("2026-01-15"), time(8), 4.012, "-5,5", 0.97, "a remark"],
        [None, "15.01.2026", time(8, 0, 30), "4,1", 5, 96.5],
    ):
        sheet.append(row)
    sheet["F4"].number_format = "0.0%"
    book.save(path := tmp_path / "book.xlsx")
    rows, _ = read_table(path, input_columns(), zone=KYIV)
    assert_clean(rows)
    assert rows.lines.tolist() == [4, 5]

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="choose one with --sheet"):
        read_table(path, input_columns(), zone=KYIV)
    assert_clean(read_table(path, input_columns(), TableOptions(sheet="лінія 1"), zone=KYIV)[0])


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=20), st.sampled_from(["{!r}", "{:.17e}", "{:_.2f}"]))
def test_numbers_come_back_exactly_with_either_mark(tmp_path_factory, numbers, spelling):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    written = [spelling.format(number) for number in [0.5, *numbers]]
    for marks in ({"_": ","}, {"_": ".", ".": ","}):
        path.write_text("dp [Pa];x\n" + "".join(f"{text.translate(str.maketrans(marks))};\n" for text in written))
        rows, _ = read_table(path, input_columns())
        assert rows.values["differential_pressure"].tolist() == [float(text) for text in written]


@given(st.sampled_from(list(VARIANTS.values())), st.lists(st.tuples(st.integers(0, 200), st.binary(max_size=4))))
def test_damage_gives_rows_or_an_input_error(tmp_path_factory, content, damage):
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    for place, replacement in damage:
        content[place : place + 1] = replacement
    (path := tmp_path_factory.getbasetemp() / "damaged.csv").write_bytes(content)
    try:
        with open_table(path, input_columns(), zone=KYIV) as table:
            rows = table.read(lenient=True)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert all(len(column) == len(rows) and not np.isinf(column).any() for column in rows.values.values())
