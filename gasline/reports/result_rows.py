"""Results as CSV, formatted in bulk: a month at one second is some 70 million numbers."""

from collections.abc import Iterable, Iterator
from itertools import chain

import msgspec
import numpy as np

from gasline.bus.results import Results, flags_text
from gasline.clock import SECOND
from gasline.fields import CV_SOURCES, RESULT_FIELDS, TEXT_FIELDS
from gasline.metrology.arrays import Integers
from gasline.quality import QUALITY_NAMES, state_keys

_COLUMNS = tuple(RESULT_FIELDS)
# The text columns stand together, and the fields that were added after them follow.
_BEFORE_TEXTS = _COLUMNS[: _COLUMNS.index(TEXT_FIELDS[0])]
_AFTER_TEXTS = _COLUMNS[_COLUMNS.index(TEXT_FIELDS[-1]) + 1 :]
_HEADER = ",".join(("time", *_COLUMNS)).encode() + b"\n"
_UNTIMED = b"," * (len(_BEFORE_TEXTS) + 2) + b"bad,time_bad" + b"," * len(_AFTER_TEXTS) + b"\n"


def results_as_csv(batches: Iterable[Results], untimed: Integers) -> Iterator[bytes]:
    """`untimed` gives, for each row of the archive that has no time, the number of results before it."""
    yield _HEADER
    done = 0
    for results in filter(len, batches):
        times = _times(results.time)
        for place in untimed[(untimed >= done) & (untimed < done + len(results))].tolist():
            times[place - done] = _UNTIMED + times[place - done]
        parts = (times, _numbers(results, _BEFORE_TEXTS), _texts(results), _line_ends(results))
        yield b"".join(chain.from_iterable(zip(*parts, strict=True)))
        done += len(results)
    yield _UNTIMED * int(np.count_nonzero(untimed >= done))


def _times(times: Integers) -> list[bytes]:
    moments = times.astype("datetime64[us]").astype("datetime64[us]" if (times % SECOND).any() else "datetime64[s]")
    return [text.removesuffix(b".000000") + b"Z," for text in moments.astype("S").tolist()]


def _line_ends(results: Results) -> list[bytes]:
    if not _AFTER_TEXTS:
        return [b"\n"] * len(results)
    return [b",%b\n" % numbers for numbers in _numbers(results, _AFTER_TEXTS)]


def _numbers(results: Results, names: Iterable[str]) -> list[bytes]:
    """JSON has the shortest digits that give the same float back, and writes NaN as null."""
    columns = (results.field(name).tolist() for name in names)
    return msgspec.json.encode(list(zip(*columns, strict=True)))[:-2].translate(None, b"[nul").split(b"],")


def _texts(results: Results) -> list[bytes]:
    states = list(
        zip(
            *(column.tolist() for column in (results.cv_source, results.quality, results.flags)),
            state_keys(results.inputs),
            strict=True,
        )
    )
    texts = {}
    for source, quality, flags, inputs in set(states):
        names = flags_text(flags, inputs)
        cells = ("", CV_SOURCES[source], QUALITY_NAMES[quality], f'"{names}"' if "," in names else names)
        texts[source, quality, flags, inputs] = ",".join(cells).encode()
    return [texts[state] for state in states]
