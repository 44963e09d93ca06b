"""Feeds the table reader under a cap on memory. Anything but rows or an InputError ends it with a traceback.

`python -m tests.tables.fuzzer FOLDER SEED COUNT` reads damaged files, and leaves the one that fails in FOLDER.
`python -m tests.tables.fuzzer FOLDER` reads oversized ones.
"""

import io
import os
import random
import resource
import sys
from collections import Counter
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile
from zoneinfo import ZoneInfo

_CAP = 1_000_000_000
_MILLION = 1_000_000
_HEADER = "time,run,pressure [MPa],dp [kPa],status,CH4"
_ROWS = [
    f"2026-10-25 0{hour}:30:00,{run},4.012,2{hour}.5,{status},97"
    for hour, status in ((2, "Good"), (3, "192"), (3, "0"), (4, "Bad"))
    for run in "ab"
]
_TEXT = "\n".join([_HEADER, *_ROWS, ""])
_PIECES = [
    *(bytes([byte]) for byte in b",;\t|\"'\n\r\0 []()<>&.-:/%=e09\xff\xc3"),
    *(word.encode() for word in ("1e999", "nan", "24:00", "+25:00", "time", "status", "run", "Δp", "²", "٣", _HEADER)),
]
_SHEET = "xl/worksheets/sheet1.xml"


def read(path):
    """The number of rows."""
    import numpy as np

    from gasline.tables import input_columns, open_table

    count = 0
    with open_table(path, input_columns(), zone=ZoneInfo("Europe/Kyiv"), run="a") as table:
        for chunk in table.chunks(lenient=True):
            count += len(chunk)
            for name, column in chunk.values.items():
                assert len(column) == len(chunk) and not np.isinf(column).any()
                assert np.isnan(column[chunk.unreadable[name]]).all()
        table.header_notes(), table.row_notes()
    return count


def outcome(path):
    from gasline.errors import InputError

    try:
        return f"{read(path)} rows"
    except InputError as error:
        assert str(error).startswith(str(path)) and len(str(error)) < 2000
        return " ".join(str(error).splitlines())


def workbook_parts():
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in _TEXT.splitlines():
        book.active.append([float(cell) if cell.replace(".", "").isdigit() else cell for cell in row.split(",")])
    book.save(file)
    with ZipFile(file) as packed:
        parts = {name: packed.read(name) for name in packed.namelist()}
    # It holds the time of saving, and a seed must give the same files every time.
    parts["docProps/core.xml"] = b"<coreProperties/>"
    return parts


def write_workbook(path, parts):
    """A part may be a list of pieces, so that a huge one is never in memory."""
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as packed:
        for name, content in parts.items():
            with packed.open(name, "w") as part:
                part.writelines(content if isinstance(content, list) else [content])


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 3, 8])):
        start = chance.randrange(len(content) + 1)
        end = start + chance.choice([0, 0, 1, 1, 5, 40])
        piece = chance.choice([b"", chance.randbytes(2), bytes(content[start:end]), *chance.sample(_PIECES, 4)])
        content[start:end] = piece * chance.choice([1] * 12 + [2, 30, 3000])
    return bytes(content)


def fuzz(path, seed, count):
    chance, parts, tally = random.Random(seed), workbook_parts(), Counter()
    texts = [
        _TEXT.encode(),
        _TEXT.replace(",", ";").replace(".", ",").replace("time", "Время").encode("cp1251"),
        _TEXT.replace(",", "\t").replace("2026-10-25", "10/25/2026").encode("utf-16"),
        "".join('"' + line.replace(",", '","') + '"\r\n' for line in _TEXT.splitlines()).encode(),
    ]
    for _ in range(count):
        if (kind := chance.random()) < 0.8:
            path.write_bytes(damaged(chance.choice(texts), chance))
        elif kind < 0.95:
            name = chance.choice([_SHEET] * 8 + sorted(parts))
            write_workbook(path, parts | {name: damaged(parts[name], chance)})
        else:
            write_workbook(path, parts)
            path.write_bytes(damaged(path.read_bytes(), chance))
        tally["refused" if outcome(path).startswith(str(path)) else "read"] += 1
    return tally


def oversized(path):
    start, row = f"{_HEADER}\n".encode(), b"2026-01-15 08:00:00,a,4,20,Good,97\n"
    commas, letters = [b"," * _MILLION] * 100, [b"a" * _MILLION] * 100
    for name, pieces in {
        "a header of commas": commas,
        "a late line of commas": [start, row * 200, *commas],
        "a row of many quoted lines": [start, row * 200, *[b'"\n",' * _MILLION] * 20],
        "short rows under a wide header": [start.replace(b"\n", b"," * 2000 + b"\n"), row * 5001],
        "long cells": [
            b"[(" * 50_000,
            b"\n",
            start,
            row,
            b"1 " * 60_000,
            row,
            row.replace(b",4,", b",%b," % (b"1" * 99_999)),
        ],
    }.items():
        with path.open("wb") as file:
            file.writelines(pieces)
        yield name, outcome(path)

    parts = workbook_parts()
    kind = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    shared = b'<Override PartName="/xl/texts.xml" ContentType="%b"/>' % kind

    def inserted(name, before, *pieces):
        head, mark, tail = parts[name].partition(before)
        assert mark
        return {name: [head, *pieces, mark, tail]}

    for name, changed in {
        "a huge cell": inserted(_SHEET, b"</v>", *letters),
        "a huge shared text": inserted("[Content_Types].xml", b"<Override", shared)
        | {"xl/texts.xml": [b"<sst><si><t>", *letters, b"</t></si></sst>"]},
        "a row of countless cells": inserted(_SHEET, b"</row>", b"<c/>" * 4 * _MILLION),
        "countless styles": inserted("xl/styles.xml", b"</cellXfs>", b"<xf/>" * 3 * _MILLION),
        "a far row": inserted(_SHEET, b"</sheetData>", b'<row r="2000000000"><c><v>1</v></c></row>'),
    }.items():
        write_workbook(path, parts | changed)
        yield name, outcome(path)


if __name__ == "__main__":
    # Each thread of numpy's would take address space, which is what the cap counts.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    resource.setrlimit(resource.RLIMIT_AS, (_CAP, _CAP))
    file = Path(sys.argv[1]) / "table"
    for label, result in fuzz(file, *map(int, sys.argv[2:])).items() if sys.argv[2:] else oversized(file):
        print(f"{label}: {result}", flush=True)
