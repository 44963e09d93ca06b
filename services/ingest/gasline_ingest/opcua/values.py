"""What an OPC UA value and its status mean as a reading."""

import math
from typing import Any

from asyncua.ua.status_codes import get_name_and_doc

from gasline.quality import InputState
from gasline.site.json_path import spell
from gasline.site.opcua import FieldPath
from gasline_ingest.conditions import condition_number
from gasline_ingest.numbers import read_number
from gasline_ingest.opcua.structures import Undecoded

GOOD, UNCERTAIN, MISSING, BAD = map(int, (InputState.GOOD, InputState.UNCERTAIN, InputState.MISSING, InputState.BAD))
# The low half of a status holds flags, such as a Good value's 0x00C0 from OPC Classic, and never its severity.
CODE_BITS = 0xFFFF0000
_BAD_BIT, _UNCERTAIN_BIT = 0x80000000, 0x40000000
NO_SUCH_NODE = "the server has no such node"


def status_text(status: int) -> str:
    return str(get_name_and_doc(status & CODE_BITS)[0])


def interpret(
    content: Any, status: int, element: int | None, path: FieldPath = (), *, condition: bool = False
) -> tuple[float, int, str]:
    """The number, its `InputState`, and why there is no number."""
    if status & _BAD_BIT:
        return math.nan, BAD, f"the server says {status_text(status)}"
    for step in path:
        if content is None or isinstance(content, Undecoded):
            break
        if step not in (
            content if isinstance(content, dict) else range(len(content)) if isinstance(content, list) else ()
        ):
            return math.nan, BAD, f'the value has no field "{spell(path)}"{_fields_of(content)}'
        content = content[step]
    if content is None:
        return math.nan, MISSING, "the node has no value"
    if isinstance(content, list):
        if element is None or element >= len(content):
            return math.nan, BAD, f"the node is an array of {len(content)}; choose an `element`, counting from 0"
        content = content[element]
    elif element is not None:
        return math.nan, BAD, "the node is not an array; leave out `element`"
    if isinstance(content, Undecoded) and path:
        return math.nan, BAD, content.reason
    if isinstance(content, dict | Undecoded):
        return math.nan, BAD, f"the value is a structure, so name a field as `path`{_fields_of(content)}"
    state = UNCERTAIN if status & _UNCERTAIN_BIT else GOOD
    # A state's name comes as a localised text.
    if condition and (number := condition_number(getattr(content, "Text", content))) is not None:
        return number, state, ""
    if isinstance(content, int | float) and not isinstance(content, bool):
        return float(content), state, ""
    if isinstance(content, str):
        value, found = read_number(content)
        if found == GOOD:
            return value, state, ""
        if found == MISSING:
            return value, MISSING, "the node has no value"
    return math.nan, BAD, "the value is not a number"


def sent_value(content: Any, element: int | None, path: FieldPath) -> object:
    """What stands at an input's place in a value that cannot be used. None if nothing does."""
    try:
        for step in (*path, *([] if element is None else [element])):
            content = None if isinstance(content, str | bytes) else content[step]
    except (LookupError, TypeError):
        return None
    return content


def _fields_of(content: Any) -> str:
    return f"; there are {', '.join(content)}" if isinstance(content, dict) and content else ""
