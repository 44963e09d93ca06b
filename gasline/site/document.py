"""From files to one document: included files, `${NAME}` from the environment, and templates."""

import glob
import logging
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli

from gasline.encodings import likely_encodings
from gasline.errors import InputError
from gasline.site.model import Place, no_such

log = logging.getLogger(__name__)

_ENVIRONMENT = re.compile(r"\$(\$?)\{(\w+)(?::-([^}]*))?\}")
_PLACEHOLDER = re.compile(r"(?<!\$)\{([A-Za-z_]\w*)\}")
_NAMED_TABLES = ("runs", "stations", "gases", "sources", "notify", "templates", "balances")


@dataclass
class Document:
    path: Path
    tables: dict[str, Any] = field(default_factory=dict)
    # The included file that each entry, such as ("runs", "city-gate"), stands in.
    origins: dict[Place, Path] = field(default_factory=dict)
    problems: list[tuple[Place, str]] = field(default_factory=list)

    def file_of(self, place: Place) -> Path:
        return self.origins.get(place[:2]) or self.origins.get(place[:1], self.path)


def read_document(path: Path) -> Document:
    document = Document(path, _read_toml(path))
    for pattern, names in included_names(path, document.tables.pop("include", [])):
        if not names:
            document.problems.append((("include",), f'no file matches "{pattern}"'))
        for name in names:
            if not os.path.isfile(path.parent / name):
                document.problems.append((("include",), f'"{name}" is not a file, or is a link that leads to none'))
            elif not (path.parent / name).samefile(path):
                _include(document, path.parent / name)
    document.tables = _substitute(document.tables, (), lambda text, place: _from_environment(document, text, place))
    _apply_templates(document)
    return document


def included_names(path: Path, patterns: object) -> list[tuple[str, list[str]]]:
    """Each pattern of `include`, with the names that it matches beside the site file."""
    listed = map(str, patterns if isinstance(patterns, list) else [patterns])
    return [(pattern, sorted(glob.glob(pattern, root_dir=path.parent))) for pattern in listed]


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `gasline init` writes a site file") from None
    text = _decoded(path, content)
    try:
        return tomli.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except RecursionError:
        raise InputError(f"{path}: tables are nested too deeply") from None
    except tomli.TOMLDecodeError as error:
        odd = re.search("[“”‘’«»\u00a0\u200b\0]", error.doc.split("\n")[error.lineno - 1])
        hint = f"; the line holds {odd[0]!r}, where TOML needs plain quotes and spaces, in UTF-8" if odd else ""
        if re.match("Cannot (declare|overwrite)", error.msg):
            hint = "; it is already given above, so keep one of the two: a pasted table or line replaces the old one"
        raise InputError(f"{path}: line {error.lineno}, column {error.colno}: {error.msg}{hint}") from None


def _decoded(path: Path, content: bytes) -> str:
    encoding = likely_encodings(content)[0]
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    if not encoding.startswith("utf"):
        # No word of the file is shown: it could be a password.
        log.warning(
            "%s: the file is not UTF-8 and is read as %s; if names look wrong, save it as UTF-8", path, encoding
        )
    return text


def _include(document: Document, path: Path) -> None:
    for key, table in _read_toml(path).items():
        entries: list[tuple[Place, dict[str, Any], str, Any]] = [((key,), document.tables, key, table)]
        if key in _NAMED_TABLES and isinstance(table, dict) and isinstance(document.tables.setdefault(key, {}), dict):
            entries = [((key, name), document.tables[key], name, entry) for name, entry in table.items()]
        for place, parent, name, entry in entries:
            if name in parent:
                document.problems.append((place, f"is defined again in {path}; keep one"))
            else:
                parent[name] = entry
                document.origins[place] = path


def _substitute(node: Any, place: Place, replace: Callable[[str, Place], str]) -> Any:
    if isinstance(node, str):
        return sys.intern(replace(node, place)) if "{" in node else node
    if isinstance(node, dict):
        changed = {key: _substitute(value, (*place, key), replace) for key, value in node.items()}
        # A table without placeholders stays one object, however many runs take it from their template.
        return node if changed == node else changed
    if isinstance(node, list):
        return [_substitute(value, place, replace) for value in node]
    return node


def _from_environment(document: Document, text: str, place: Place) -> str:
    def look_up(found: re.Match[str]) -> str:
        escaped, name, default = found.groups()
        if escaped:
            return found[0][1:]
        if name not in os.environ and default is None:
            document.problems.append((place, f"the environment variable {name} is not set"))
        return os.environ.get(name) or default or ""

    return _ENVIRONMENT.sub(look_up, text)


def _apply_templates(document: Document) -> None:
    templates = document.tables.pop("templates", {})
    if not isinstance(templates, dict) or not all(isinstance(template, dict) for template in templates.values()):
        document.problems.append((("templates",), "write each template as a table, such as [templates.station]"))
        return
    for kind in ("runs", "stations"):
        entries = document.tables.get(kind)
        for name, entry in list(entries.items()) if isinstance(entries, dict) else ():
            if isinstance(entry, dict) and "template" in entry:
                template = str(entry.pop("template"))
                if template in templates:
                    document.tables[kind][name] = _filled(document, kind, name, _merged(templates[template], entry))
                else:
                    document.problems.append(((kind, name, "template"), no_such("template", template, templates)))
                    del document.tables[kind][name]


def _merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = under | over
    for key, value in over.items():
        # A constant replaces a live input whole, and the reverse; so does a meter of another type.
        if isinstance(value, dict) and isinstance(below := under.get(key), dict):
            replaces = "value" in value or "value" in below or value.get("type", below.get("type")) != below.get("type")
            # The keys of `signals` are the user's own names, which may be "value" and "type" too.
            merged[key] = value if replaces and key != "signals" else _merged(below, value)
    return merged


def _filled(document: Document, kind: str, name: str, entry: dict[str, Any]) -> Any:
    given = entry.pop("variables", {})
    if not isinstance(given, dict):
        document.problems.append(((kind, name, "variables"), 'write a table, such as { plc = "north" }'))
        given = {}
    variables = {"run": name, **given} if kind == "runs" else {**given, "station": name}

    def fill(text: str, place: Place) -> str:
        def look_up(found: re.Match[str]) -> str:
            if found[1] not in variables:
                document.problems.append((place, no_such("variable", found[1], variables)))
            return str(variables.get(found[1], ""))

        return _PLACEHOLDER.sub(look_up, text)

    if kind == "runs":
        variables["station"] = _substitute(entry.get("station", ""), (kind, name, "station"), fill)
    return _substitute(entry, (kind, name), fill)
