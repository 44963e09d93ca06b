"""Only as much of a site file as leads to its bus."""

from pathlib import Path

from pydantic import ValidationError

from gasline.errors import InputError
from gasline.site.document import read_document
from gasline.site.mistakes import describe, dotted
from gasline.site.model import Site


def load_bus_address(path: Path) -> Site:
    """A site with `[bus]` and `site.data_dir` alone. The rest may be wrong, or need secrets that the caller lacks."""
    document = read_document(path)
    settings = document.tables.get("site", {})
    if isinstance(settings, dict):
        settings = {key: value for key, value in settings.items() if key == "data_dir"}
    problems = [one for one in document.problems if one[0][:1] == ("bus",) or one[0] == ("site", "data_dir")]
    if not problems:
        try:
            tables = {"site": settings, "bus": document.tables.get("bus", {})}
            return Site.model_validate(tables, context={"folder": path.parent})
        except ValidationError as error:
            problems = list(describe(error))
    raise InputError("\n".join(f"{document.file_of(place)}: {dotted(place)}: {text}" for place, text in problems))
