"""Arguments that several commands share: the site file, the run, and the options for reading a table."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)]
RunId = Annotated[str, typer.Option("--run", metavar="ID", help="The run, as named in the site file.")]


def _option(kind: Any, flag: str, text: str, metavar: str | None = None) -> Any:
    return Annotated[kind | None, typer.Option(flag, metavar=metavar, help=text, show_default=False)]


_LAYOUT = {
    "columns": _option(
        list[str], "--column", 'Say what a column holds; "HEADER=" leaves it out. Repeatable.', '"HEADER=NAME [UNIT]"'
    ),
    "where": _option(list[str], "--where", "Read only the rows with this value. Repeatable.", '"HEADER=VALUE"'),
    "status": _option(
        list[str], "--status", "Say that a mark in a status column is good, uncertain or bad. Repeatable.", "MARK=good"
    ),
    "sheet": _option(str, "--sheet", "The sheet of a workbook that has several tables.", "NAME"),
    "encoding": _option(str, "--encoding", "The encoding of a file that is not Unicode, such as cp1251.", "NAME"),
    "separator": _option(str, "--separator", "The separator, if not a comma, semicolon, tab or bar.", "CHARACTER"),
    "decimal_mark": _option(Literal[".", ",", "point", "comma"], "--decimal-mark", "Where 1,234 can be read two ways."),
}
_TIMES = {
    "date_order": _option(Literal["dmy", "mdy", "ymd"], "--date-order", "How to read a date such as 01/02/2026."),
    "timezone": _option(str, "--timezone", "The zone of times without an offset, if not the site's.", "ZONE"),
    "repeated_hour": _option(
        Literal["first", "second"], "--repeated-hour", "Which is meant of the hour that comes twice in autumn."
    ),
}

Command = Callable[..., None]


def reads_table(*, times: bool) -> Callable[[Command], Command]:
    options = _LAYOUT | _TIMES if times else _LAYOUT

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_options(**arguments: Any) -> None:
            from gasline.tables import TableOptions

            table = TableOptions(**{name: arguments.pop(name, None) for name in options})
            command(**arguments, table=table)

        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters = [
            *(
                own.replace(kind=keyword)
                for own in inspect.signature(command).parameters.values()
                if own.name != "table"
            ),
            *(inspect.Parameter(name, keyword, default=None, annotation=kind) for name, kind in options.items()),
        ]
        with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_options

    return decorate
