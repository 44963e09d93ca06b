"""pydantic's errors, in the words and places of the site file."""

import json
import re
from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gasline.site.inputs import NAME_KEY
from gasline.site.model import Place, Site
from gasline.site.table import nearest


def describe(error: ValidationError) -> Iterator[tuple[Place, str]]:
    details = [(detail, *_locate(detail["loc"])) for detail in error.errors()]
    # A misspelt key is one mistake, not also a missing key.
    misspelt = {(*at[:-1], _nearest(at[-1], keys)) for found, at, keys in details if found["type"] == "extra_forbidden"}
    for detail, place, keys in details:
        if not (detail["type"] == "missing" and place in misspelt):
            yield place, _in_words(detail, place, keys)


def dotted(place: Place) -> str:
    return ".".join(
        str(key) if re.fullmatch(r"[\w-]+", str(key)) else json.dumps(key, ensure_ascii=False) for key in place
    )


def _nearest(key: object, keys: list[str]) -> str:
    return nearest(str(key).lower(), keys)


def _in_words(detail: ErrorDetails, place: Place, keys: list[str]) -> str:
    context = detail.get("ctx", {})
    match detail["type"]:
        case "extra_forbidden":
            return f'unknown key; the nearest is "{_nearest(place[-1], keys)}"'
        case "missing":
            return "is missing"
        case "value_error":
            return str(context["error"])
        case "union_tag_invalid":
            return f'there is no type "{context["tag"]}"; choose from {context["expected_tags"]}'.replace("'", '"')
        case "union_tag_not_found":
            return "`type` is missing"
        case "literal_error":
            return f'"{detail["input"]}" is not known here; choose {context["expected"]}'.replace("'", '"')
        case "model_type" | "dict_type" | "model_attributes_type":
            return "must be a table, such as { key = value }"
        case "tuple_type" | "list_type":
            return "must be a list, in square brackets"
    return detail["msg"].replace("Input should", "must")


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _choices(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [choice for member in get_args(annotation) for choice in _choices(member) if choice is not type(None)]
    return [annotation]


def _is_table(choice: Any) -> bool:
    return isinstance(choice, type) and issubclass(choice, BaseModel)


def _has_tag(choice: Any, tag: object) -> bool:
    kind = choice.model_fields.get("type") if _is_table(choice) else None
    return kind is not None and get_origin(kind.annotation) is Literal and tag in get_args(kind.annotation)


def _locate(location: Place) -> tuple[Place, list[str]]:
    """The place without pydantic's own labels, and the keys of the table that holds its last part."""
    place: list[str | int] = []
    keys: list[str] = []
    choices: list[Any] = [Site]
    for part in location:
        if part in ("[key]", NAME_KEY):
            break
        if len(choices) > 1:
            choices = [choice for choice in choices if _has_tag(choice, part)] or choices[:1]
            continue
        place.append(part)
        if _is_table(choices[0]):
            fields = {info.alias or name: info for name, info in choices[0].model_fields.items()}
            keys = [key for key in fields if key.isprintable()]
            choices = _choices(fields[part].annotation if part in fields else Any)
        else:
            inner = [argument for argument in get_args(choices[0]) if argument is not Ellipsis]
            choices = _choices(inner[-1] if inner else Any)
    return tuple(place), keys
