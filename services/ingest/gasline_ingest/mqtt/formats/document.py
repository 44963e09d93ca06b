"""JSON as devices write it, within limits."""

import codecs
import json
import re
from typing import Any

import msgspec

from gasline_ingest.mqtt.formats.item import Refused

DEEPEST = 32
MOST_VALUES = 250_000

_decode = msgspec.json.Decoder().decode
_lenient = json.JSONDecoder(strict=False, parse_int=lambda digits: int(digits) if len(digits) < 30 else float(digits))
_SPACE = re.compile(r"\s*")
# C's printf writes these for a failed sensor. One such value must not cost the others in the message.
_STRING_OR_NON_FINITE = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|(?<![\w.])[-+]?(?:nan|inf(?:inity)?)\b', re.I | re.S)
# Bytes that are not UTF-8 stay different from each other, or two names in a legacy code page could become one.
_AS_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}
_TOO_DEEP = f"the JSON is nested more than {DEEPEST} deep"


def parse(payload: bytes) -> Any:
    """The document. Several objects in a row, as in JSON Lines, come as a list."""
    if len(payload) > MOST_VALUES and payload.count(b",") + payload.count(b"}") > MOST_VALUES:
        raise Refused(f"the JSON holds more than {MOST_VALUES:,} values")
    try:
        try:
            document = _decode(payload)
        except (msgspec.DecodeError, UnicodeError):
            document = _parse_leniently(text_of(payload))
    except RecursionError:
        raise Refused(_TOO_DEEP) from None
    if payload.count(b"{") + payload.count(b"[") > DEEPEST:
        _check_depth(document)
    return document


def text_of(payload: bytes) -> str:
    """Without the byte order mark that Windows adds, or the zeros that fill a PLC's string buffer."""
    wide = payload.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = payload.decode("utf-16", "replace") if wide else payload.decode("utf-8-sig", "surrogateescape")
    return (text if text.isascii() else text.translate(_AS_LATIN_1)).rstrip("\0").strip()


def records(document: Any) -> list[Any]:
    """A batch, or one record as a batch of one."""
    return document if type(document) is list else [document]


def _parse_leniently(text: str) -> Any:
    if re.search("nan|inf", text, re.I):
        text = _STRING_OR_NON_FINITE.sub(lambda found: found[1] or "NaN", text)
    documents: list[Any] = []
    position = 0
    try:
        while position < len(text) or not documents:
            document, end = _lenient.raw_decode(text, position)
            if type(document) is not dict and (documents or end < len(text)):
                raise json.JSONDecodeError("Extra data", text, position or end)
            documents.append(document)
            position = space.end() if (space := _SPACE.match(text, end)) else end
    except json.JSONDecodeError as error:
        raise Refused(f"not JSON: {error.msg.lower().removesuffix(' at')} at character {error.pos + 1}") from None
    return documents if len(documents) > 1 else documents[0]


def _check_depth(document: Any) -> None:
    level = [document] if type(document) in (dict, list) else []
    for _ in range(DEEPEST):
        level = [
            child
            for node in level
            for child in (node.values() if type(node) is dict else node)
            if type(child) is dict or type(child) is list
        ]
        if not level:
            return
    raise Refused(_TOO_DEEP)
