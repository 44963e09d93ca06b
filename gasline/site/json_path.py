"""Paths into a JSON document: `run1.dp`, `runs[0].dp`, `history[*].dp`, `tags[name=P].value`, `["a.b"].c`."""

import json
import re
from functools import lru_cache
from types import EllipsisType

# A key, an index, the objects whose key has that value, or every entry of a list.
Step = str | int | tuple[str, str] | EllipsisType
EVERY = ...

_STEP = re.compile(r'\.([^.\[\]]+)|\[(\d{1,8})\]|\[("(?:[^"\\]|\\.)*")\]|\[([^\]="]+)=([^\]]+)\]|\[\*\]')
_BARE = re.compile(r"[^.\[\]$][^.\[\]]*")


@lru_cache(maxsize=4096)
def steps_of(path: str) -> tuple[Step, ...]:
    """Raises ValueError, in words for the user."""
    rest = path.removeprefix("$") if path.startswith(("$.", "$[")) else path if path[:1] in "[" else f".{path}"
    steps: list[Step] = []
    position = 0
    while position < len(rest):
        found = _STEP.match(rest, position)
        if not found:
            raise ValueError(f'"{path}" is not a path; write for example "run1.dp", "runs[0].dp" or "tags[id=P].value"')
        key, index, quoted, field, name = found.groups()
        selector = (field, name) if field else EVERY
        steps.append(key or (int(index) if index else json.loads(quoted) if quoted else selector))
        position = found.end()
    return tuple(steps)


def spell(steps: tuple[Step, ...]) -> str:
    return "".join(map(_spell_step, steps)).removeprefix(".")


def _spell_step(step: Step) -> str:
    if step is EVERY:
        return "[*]"
    if isinstance(step, tuple):
        return f"[{step[0]}={step[1]}]"
    return (
        f".{step}" if isinstance(step, str) and _BARE.fullmatch(step) else f"[{json.dumps(step, ensure_ascii=False)}]"
    )
