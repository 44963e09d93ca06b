"""The files that a statement is written as."""

from codecs import BOM_UTF8
from typing import IO, Literal

from gasline.reports.statement import Progress, Statement, unwatched
from gasline.reports.statement_csv import statement_as_csv
from gasline.reports.statement_page import statement_as_page
from gasline.reports.statement_xlsx import write_statement_xlsx

Format = Literal["csv", "xlsx", "html"]
MEDIA_TYPES: dict[Format, str] = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html",
}


def write_statement(
    statement: Statement, form: Format, file: IO[bytes], *, for_excel: bool = True, progress: Progress = unwatched
) -> None:
    """`for_excel` puts a byte-order mark before a CSV that is not ASCII, whose names Excel would otherwise garble."""
    if form == "xlsx":
        write_statement_xlsx(statement, file, progress)
    elif form == "html":
        file.writelines(piece.encode() for piece in statement_as_page(statement, progress))
    else:
        if for_excel and not (statement.totals.is_ascii() and statement.adjustments.is_ascii()):
            file.write(BOM_UTF8)
        file.writelines(statement_as_csv(statement, progress))
