"""Quality marks: the codes that a source states, and the marks that count though the site file names none.

A key such as "status" may mean anything, so a mark that is not named counts only when it says that something is wrong.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from gasline.site.mqtt import QualityCodes, code_text
from gasline_ingest.mqtt.formats.item import BAD, GOOD, UNCERTAIN, read_quality

_QUALITY = ("quality", "qualitycode", "qual", "qc", "q")
_STATUS = ("status", "statuscode")
_VALID = ("valid", "isvalid", "good", "isgood")
_ERROR = ("error", "errors", "errorcode", "err", "fault")
_KINDS = (*_QUALITY, "qualities", *_STATUS, *_VALID, *_ERROR)
_TWO_WORDS = ("quality code", "status code", "error code", "is valid", "is good")
_FAILED = ("bad", "error", "fault", "fail", "invalid", "stale", "offline", "disconnected", "timeout")
_NO_ERROR = ("", "0", "ok", "none", "null", "false", "good", "no error", "noerror", "success")
# OPC DA's codes for a bad or an uncertain value. Elsewhere 0 means good, so they prove no more than doubt.
_DOUBTFUL_CODES = frozenset((*range(0, 33, 4), 64, 68, 80, 84, 88))


def plain_name(key: str) -> str:
    """A key without what differs between spellings: `Status_Code` is `statuscode`."""
    return key.lower().replace("_", "").replace("-", "").replace(" ", "")


def spellings(*names: str) -> set[str]:
    """The usual ways to write names, given in lower case with spaces between their words.

    Not a frozenset: only against a plain set do a dict's keys go through the smaller of the two.
    """
    found = set()
    for name in names:
        snake, pascal = name.replace(" ", "_"), name.title().replace(" ", "")
        found |= {snake, snake.upper(), snake.title(), pascal, pascal.lower(), name[0] + pascal[1:]}
    return found


MARK_KEYS = spellings(*_KINDS, *_TWO_WORDS)


@lru_cache(maxsize=4096)
def keys_beside(name: str) -> dict[str, str]:
    """The keys that would mark the value `name` in its own object, such as `dp_quality`, each with its kind."""
    kinds = spellings("quality", "qc", "q", "status", "status code", "valid", "error")
    return {f"{name}{joint}{kind}": kind for kind in kinds for joint in ("_", ".", "")[: 3 if len(kind) > 2 else 2]}


def stated_reader(key: str, codes: QualityCodes | None) -> Callable[[Any], int]:
    """How to read the mark that `quality_path` names."""
    if codes is not None:
        states = {
            code_text(code): state
            for state, some in ((GOOD, codes.good), (UNCERTAIN, codes.uncertain))
            for code in some
        }
        return lambda written: states.get(code_text(written), BAD)
    if plain_name(key) == "qc":
        # Siemens Industrial Edge means uncertain by 1, and others mean good.
        return lambda written: UNCERTAIN if code_text(written) == "1" else read_quality(written)
    return read_quality


def is_status_object(written: Any) -> bool:
    return type(written) is dict and ("Code" in written or "Symbol" in written)


def read_unstated(key: str, written: Any) -> int:
    kind = plain_name(key)
    if is_status_object(written):
        return max(read_unstated("status", written.get(part)) for part in ("Code", "Symbol"))
    if type(written) is str:
        word = written.strip().lower()
        if kind in _ERROR:
            return GOOD if word in _NO_ERROR else BAD
        if word.startswith((*_FAILED, "uncertain")):
            return UNCERTAIN if word.startswith("uncertain") else BAD
        try:
            written = False if word == "false" else int(word[:12], 0)
        except ValueError:
            return GOOD
    if type(written) is bool:
        return BAD if (written if kind in _ERROR else not written and kind not in _STATUS) else GOOD
    # A number called q is as likely a flow.
    if type(written) is not int or kind == "q":
        return GOOD
    if kind in _ERROR or kind in _VALID:
        return BAD if bool(written) == (kind in _ERROR) else GOOD
    if abs(written) >= 1 << 24:
        return (GOOD, UNCERTAIN, BAD, BAD)[written >> 30 & 3]
    if kind in _STATUS:
        return GOOD
    return UNCERTAIN if (written in (0, 1) if kind == "qc" else written in _DOUBTFUL_CODES) else GOOD


def of_object(node: dict[str, Any], but: Any = None) -> int:
    """The worst mark that an object has for all that is in it."""
    state = GOOD
    for key in node.keys() & MARK_KEYS:
        if key != but:
            state = max(state, read_unstated(key, node[key]))
    return state


def in_table(key: str, table: Any, name: str) -> int:
    """From marks that are kept apart from the values, by name: `"errors": {"dp": 3002}` or `"errors": ["dp"]`."""
    if type(table) not in (dict, list) or name not in table:
        return GOOD
    if type(table) is list or type(table[name]) in (dict, list):
        return BAD if plain_name(key) in _ERROR else GOOD if type(table) is list else read_unstated(key, table[name])
    return read_unstated(key, table[name])


def beside(node: dict[str, Any], name: str) -> int:
    keys = keys_beside(name)
    return max((read_unstated(keys[key], node[key]) for key in node.keys() & keys.keys()), default=GOOD)


def marked_names(node: dict[str, Any]) -> dict[str, int]:
    """The values of a flat object that have a mark of their own beside them which is not good."""
    found: dict[str, int] = {}
    for key, written in node.items():
        if key.endswith(_ENDINGS):
            for ending, kind in keys_beside("").items():
                if key.endswith(ending) and (name := key[: -len(ending)]) in node:
                    found[name] = max(found.get(name, GOOD), read_unstated(kind, written))
    return found


_ENDINGS = tuple(keys_beside(""))
