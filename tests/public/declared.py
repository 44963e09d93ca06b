"""The public names that the product declares: commands, site-file keys, fields, flags, rules and Python names."""

import importlib
import inspect
import pkgutil
import re
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

import gasline
import gasline_console.api
from gasline import quality
from gasline.bus.alarms import Happening
from gasline.bus.records import RECORD_FIELDS
from gasline.fields import CV_SOURCES, NUMERIC_FIELDS
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.metrology.expansion import STEELS
from gasline.site import Site
from gasline.site.alarms import RULES
from gasline.site.inputs import _SIGNALS, INPUT_KINDS
from gasline_cli.main import app
from gasline_console.api.balances import _STATES as BALANCE_STATES


def declared_names():
    yield from _commands(typer.main.get_command(app), "gasline")
    yield from _table_keys(Site, "")
    yield from (f"steel {name}" for name in STEELS)
    yield from (f"signal {name}" for name in _SIGNALS)
    yield from (f"input {name}" for name in INPUT_KINDS)
    yield from (f"component {name}" for name in ANALYSIS_COMPONENTS)
    yield from (f"result-field {name}" for name in NUMERIC_FIELDS)
    yield from (f"record-field {name}" for name in RECORD_FIELDS)
    yield from (f"cv-source {name}" for name in CV_SOURCES if name)
    yield from (f"quality {name}" for name in quality.QUALITY_NAMES)
    yield from (f"result-flag {name.lower()}" for name in quality.Flag.__members__)
    states = [*(state.name.lower() for state in quality.InputState if state), "fallback"]
    yield from (f"result-flag {group}_{state}" for group in quality.INPUT_GROUPS for state in states)
    yield from (f"alarm-rule {name}" for name in RULES)
    yield from (f"alarm-event {name}" for name in typing.get_args(Happening))
    yield from (f"balance-state {name}" for name in BALANCE_STATES)
    yield from (f"input-state {state.name.lower()}" for state in quality.InputState)
    yield from (f"route {method} {path}" for method, path in api_routes())
    yield from _python_names()


def api_routes():
    for found in pkgutil.iter_modules(gasline_console.api.__path__, "gasline_console.api."):
        for route in getattr(importlib.import_module(found.name), "routes", ()):
            path = route.path.replace("{id:[^/]+}", "{id}")
            choice = re.search(r"\{\w+:([\w|]+)\}", path)
            for word in choice[1].split("|") if choice else [""]:
                yield route.method, path.replace(choice[0], word) if choice else path


def _commands(command, words):
    yield f"command {words}"
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for place, argument in enumerate(arguments, 1):
        yield f"command {words} argument {place}"
        if not argument.required:
            yield f"command {words} argument {place} optional"
    for option in (one for one in command.params if one.param_type_name == "option"):
        for flag in (*option.opts, *option.secondary_opts):
            start = f"command {words} {flag}" + " VALUE" * (not option.is_flag)
            yield start
            yield from (f"{start} = {choice}" for choice in _choices(option.type_descriptor.annotation))
            yield from [f"{start} optional"] * (not option.required) + [f"{start} repeatable"] * option.multiple
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{words} {name}")


def _choices(kind):
    return typing.get_args(kind) if typing.get_origin(kind) is typing.Literal else ()


def _table_keys(table, place):
    """A table that is one of several kinds has its `type` in brackets."""
    kinds = typing.get_args(table.model_fields["type"].annotation) if "type" in table.model_fields else ()
    for start in [f"{place}[{kind}]" for kind in kinds] or [place]:
        for name, field in table.model_fields.items():
            if (key := field.alias or name).isprintable():
                inner = f"{start}.{key}".lstrip(".")
                yield f"site-key {inner}"
                if key != "type":
                    yield from _values(field.annotation, inner)


def _values(kind, place):
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Literal:
        yield from (f"site-key {place} = {word}" for word in parts)
    elif origin is typing.Annotated:
        yield from _values(parts[0], place)
    elif origin is dict:
        yield from (name.replace(" = ", ".") for name in _values(parts[0], place))
        yield from _values(parts[1], f"{place}.*")
    elif origin:
        for part in parts:
            yield from _values(part, place)
    elif inspect.isclass(kind) and issubclass(kind, BaseModel):
        yield from _table_keys(kind, place)
    else:
        yield from (f"site-key {place}.{key}" for key in getattr(kind, "_fields", ()))


def _python_names():
    """Those of the manual's table, and whatever else its modules export."""
    page = Path(gasline.__file__).parents[1] / "docs/python.md"
    for module_name, cell in re.findall(r"^\| `(gasline[\w.]*)` \| (.*) \|$", page.read_text(), re.M):
        module = importlib.import_module(module_name)
        named = re.findall(r"`(\w+)`", cell.partition(" (")[0])
        for name in dict.fromkeys([*named, *getattr(module, "__all__", ())]):
            yield from _python_object(getattr(module, name), f"python {module_name}.{name}")


def _python_object(thing, start):
    yield start
    if inspect.isfunction(thing):
        for place, one in enumerate(inspect.signature(thing).parameters.values(), 1):
            yield f"{start} argument {one.name}"
            if one.kind is not one.KEYWORD_ONLY:
                yield f"{start} argument {one.name} at {place}"
            if one.default is not one.empty:
                yield f"{start} argument {one.name} = {one.default!r}"
    elif inspect.isclass(thing) and thing is not Site:
        yield from (f"{start} attribute {name}" for name in inspect.get_annotations(thing) if name[0] != "_")
        if issubclass(thing, Exception):
            yield from (f"{start} is a {base.__name__}" for base in thing.__mro__[1:-2])
