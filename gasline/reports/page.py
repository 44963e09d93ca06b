"""What the printable pages share: the frame, tables, and the way that figures and times are written."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files

# Field, heading, unit, decimals, and what the field is divided by.
Figure = tuple[str, str, str, int, int]
PAGE_END = "</html>\n"
UNCONVERTED = {"unconverted_volume_m3": "m³ unconverted", "reverse_unconverted_volume_m3": "m³ unconverted in reverse"}
_NAMED_RUNS = 5


def page_start(title: str, more_style: str = "") -> str:
    """`more_style` names a further style sheet."""
    sheets = filter(None, ("page.css", more_style))
    style = "".join(files(__package__).joinpath(name).read_text("utf-8") for name in sheets)
    parts = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">",
        f"<title>{escape(title)}</title>\n<style>\n{style}</style>",
    ]
    return "\n".join(parts)


def figure_table(first: str, figures: Sequence[Figure], rows: Iterable[str], *, revisions: bool = True) -> str:
    heads = "".join(f"<th>{heading} <small>{unit}</small></th>" for _, heading, unit, _, _ in figures)
    head = f'<tr><th class="text">{first}</th>{heads}{"<th>Rev.</th>" * revisions}<th class="text">Remarks</th></tr>'
    return f"<table>\n<thead>{head}</thead>\n<tbody>\n" + "\n".join(rows) + "\n</tbody></table>"


def figure_cells(fields: Mapping[str, float], figures: Sequence[Figure]) -> list[str]:
    return [number(fields[name] / per, places) if name in fields else "–" for name, _, _, places, per in figures]


def figure_row(label: str, cells: Sequence[str], remarks: str, style: str) -> str:
    numbers = "".join([f"<td>{cell}</td>" for cell in cells])
    start = f'<tr class="{style.strip()}"><th scope="row" class="text">{escape(label)}</th>'
    return f'{start}{numbers}<td class="text remarks">{escape(remarks, quote=False)}</td></tr>'


def amounts_in_words(fields: Mapping[str, float], words: Mapping[str, str]) -> Iterator[str]:
    """Such as "1800 s missing", for each of those fields that is not zero."""
    for name, text in words.items():
        if amount := fields.get(name):
            yield f"{number(amount, 1).removesuffix('.0')} {text}"


def text_table(heads: Sequence[str], rows: Iterable[Sequence[str]], style: str = "events") -> str:
    head = "".join(f"<th>{name}</th>" for name in heads)
    body = "\n".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<table class="{style}">\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table>'


def owner_in_words(station: str, gas: str, run: str | None) -> str:
    return f"{station} / {run}" if run else f"{station}, all {gas.replace('-', ' ')}"


def runs_in_words(runs: Sequence[str]) -> str:
    return ", ".join(runs) if len(runs) <= _NAMED_RUNS else f"{len(runs)} runs"


def number(value: float, places: int) -> str:
    # A space between thousands reads the same in every country.
    return f"{value:z,.{places}f}".replace(",", "\u202f").replace("-", "−")
