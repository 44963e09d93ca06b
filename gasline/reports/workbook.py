"""Writing an xlsx file (ECMA-376) column by column.

openpyxl is not used for this. It makes an object of every cell, even in its write-only mode, which takes minutes for a
month's hours of 1,000 runs. It also stamps the file with the time, and `--as-of` must give the same bytes again.

A text is always stored as a text, so no spreadsheet takes it for a formula.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from functools import partial
from itertools import chain
from typing import IO, Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl.utils import get_column_letter

from gasline.clock import to_datetime
from gasline.metrology.arrays import Array
from gasline.reports.lines import TIME_COLUMNS, Lines, digits

# Of a sheet, below its heading.
MOST_ROWS = 1_048_575
_MOST_CHARACTERS = 32_767
_A4 = 9
_DAY_ZERO = datetime.fromisoformat("1899-12-30")
# What XML cannot hold, which is written as in "_x0001_".
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
# Where a text has what would be read as such an escape. LibreOffice takes a shorter one too, as in "line_x1_a".
_LIKE_AN_ESCAPE = re.compile(r"(?<=_)(?=x[0-9A-Fa-f]{1,4}(?![0-9A-Za-z]))")

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
# The positions of the cells' styles in `_STYLES`. The style of figures with n decimals is `_FIGURE + n`.
_HEADING, _WRAPPED, _TIME, _FIGURE = 1, 2, 3, 4
_FORMATS = ("yyyy-mm-dd hh:mm", "#,##0", "#,##0.0", "#,##0.00", "#,##0.000")
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><numFmts>'
    + "".join(f'<numFmt numFmtId="{164 + at}" formatCode="{code}"/>' for at, code in enumerate(_FORMATS))
    + '</numFmts><fonts><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>'
    "<borders><border/></borders><cellStyleXfs><xf/></cellStyleXfs>"
    '<cellXfs><xf/><xf fontId="1" applyFont="1"/>'
    '<xf applyAlignment="1"><alignment vertical="top" wrapText="1"/></xf>'
    + "".join(f'<xf numFmtId="{164 + at}" applyNumberFormat="1"/>' for at in range(len(_FORMATS)))
    + '</cellXfs><cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


@dataclass(frozen=True, slots=True)
class SheetColumn:
    name: str
    # In characters.
    width: int
    # How many of a figure's decimals are shown, up to three. The cell holds them all.
    decimals: int = 2
    wraps: bool = False


@dataclass(frozen=True, slots=True)
class Sheet:
    """One with more than `MOST_ROWS` goes on in further sheets, such as "Hours 2"."""

    name: str
    columns: Sequence[SheetColumn]
    row_count: int
    lines: Iterable[Lines]
    # The columns that stay in view and are printed on every page, as the heading is.
    frozen: int = 0


def write_workbook(file: IO[bytes], sheets: Sequence[Sheet], zone: tzinfo) -> None:
    """Times are written as the clocks of `zone` show them: a spreadsheet knows no zones."""
    written: list[Sheet] = []
    with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for sheet in sheets:
            rows = (row for lines in sheet.lines for piece in lines.pieces() for row in _rows(piece, sheet, zone))
            for number, first in enumerate(range(0, sheet.row_count or 1, MOST_ROWS), 1):
                written.append(sheet if number == 1 else replace(sheet, name=f"{sheet.name} {number}"))
                count = min(MOST_ROWS, sheet.row_count - first)
                _write(archive, f"xl/worksheets/sheet{len(written)}.xml", _worksheet(sheet, rows, count))
        for path, text in _other_parts(written).items():
            _write(archive, path, [text.encode()])


def _write(archive: ZipFile, path: str, pieces: Iterable[bytes]) -> None:
    with archive.open(path, "w") as part:
        for piece in chain([_DECLARATION.encode()], pieces):
            part.write(piece)


def _worksheet(sheet: Sheet, rows: Iterator[bytes], count: int) -> Iterator[bytes]:
    """With the next `count` of those rows."""
    area = f"A1:{get_column_letter(len(sheet.columns))}{count + 1}"
    split = f'xSplit="{sheet.frozen}" activePane="bottomRight"' if sheet.frozen else 'activePane="bottomLeft"'
    widths = "".join(
        f'<col min="{at}" max="{at}" width="{column.width}" customWidth="1"/>'
        for at, column in enumerate(sheet.columns, 1)
    )
    yield (
        f'<worksheet xmlns="{_MAIN}"><dimension ref="{area}"/><sheetViews><sheetView workbookViewId="0">'
        f'<pane {split} ySplit="1" topLeftCell="{get_column_letter(sheet.frozen + 1)}2" state="frozen"/>'
        f"</sheetView></sheetViews><cols>{widths}</cols><sheetData>"
    ).encode()
    yield b"<row>%b</row>" % b"".join(_text(column.name, _HEADING) for column in sheet.columns)
    for first in range(0, count, 1000):
        yield b"<row>%b</row>" % b"</row><row>".join(next(rows) for _ in range(min(1000, count - first)))
    filters = f'<autoFilter ref="{area}"/>' if sheet.frozen else ""
    yield f'</sheetData>{filters}<pageSetup paperSize="{_A4}" orientation="landscape"/></worksheet>'.encode()


def _rows(lines: Lines, sheet: Sheet, zone: tzinfo) -> Iterator[bytes]:
    columns = [
        lines.cells(column.name, partial(_figures, column), partial(_label, column, zone)) for column in sheet.columns
    ]
    return map(b"".join, zip(*columns, strict=True))


def _figures(column: SheetColumn, figures: Array) -> list[bytes]:
    opening = b'<c s="%d"><v>' % (_FIGURE + column.decimals)
    cells = opening + digits(figures).replace(b",", b"</v></c>," + opening) + b"</v></c>"
    return cells.replace(opening + b"</v></c>", b"<c/>").split(b",")


def _label(column: SheetColumn, zone: tzinfo, value: Any) -> bytes:
    if value is None or value == "":
        return b"<c/>"
    if isinstance(value, str):
        return _text(value, _WRAPPED * column.wraps)
    if column.name in TIME_COLUMNS:
        days = (to_datetime(value, zone).replace(tzinfo=None) - _DAY_ZERO) / timedelta(1)
        return b'<c s="%d"><v>%r</v></c>' % (_TIME, days)
    return b"<c><v>%r</v></c>" % value


def _text(text: str, style: int) -> bytes:
    # Every reader joins a text's parts, whereas openpyxl, and so pandas, would show an escaped underscore as it is.
    parts = [_text_part(part) for part in _LIKE_AN_ESCAPE.split(text[:_MOST_CHARACTERS])]
    content = parts[0] if len(parts) == 1 else "".join(f"<r>{part}</r>" for part in parts)
    styled = f' s="{style}"' * bool(style)
    return f'<c{styled} t="inlineStr"><is>{content}</is></c>'.encode()


def _text_part(text: str) -> str:
    safe = escape(_TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    spaces = ' xml:space="preserve"' * (text != text.strip())
    return f"<t{spaces}>{safe}</t>"


def _other_parts(sheets: Sequence[Sheet]) -> dict[str, str]:
    parts = [(f"worksheets/sheet{number}.xml", "worksheet") for number in range(1, len(sheets) + 1)]
    parts.append(("styles.xml", "styles"))
    types = "".join(
        f'<Override PartName="/xl/{path}" '
        f'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
        for path, kind in [("workbook.xml", "sheet.main"), *parts]
    )
    listed = "".join(f'<sheet name="{one.name}" sheetId="{at}" r:id="rId{at}"/>' for at, one in enumerate(sheets, 1))
    titles = "".join(
        f'<definedName name="_xlnm.Print_Titles" localSheetId="{at}">{_print_titles(sheet)}</definedName>'
        for at, sheet in enumerate(sheets)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relations([("xl/workbook.xml", "officeDocument")]),
        "xl/_rels/workbook.xml.rels": _relations(parts),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{listed}</sheets>"
        f"<definedNames>{titles}</definedNames></workbook>",
        "xl/styles.xml": _STYLES,
    }


def _print_titles(sheet: Sheet) -> str:
    columns = f"'{sheet.name}'!$A:${get_column_letter(sheet.frozen)}," if sheet.frozen else ""
    return f"{columns}'{sheet.name}'!$1:$1"


def _relations(parts: Sequence[tuple[str, str]]) -> str:
    listed = "".join(
        f'<Relationship Id="rId{at}" Type="{_RELATIONS}/{kind}" Target="{path}"/>'
        for at, (path, kind) in enumerate(parts, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{listed}</Relationships>'
