"""Results as CSV, formatted in bulk: a month at one second is some 70 million numbers."""

from collections.abc import Iterable, Iterator
from itertools import chain

import msgspec
import numpy as np

from gasline.bus.results import Results, flags_text
from gasline.clock import SECOND
from gasline.fields import CV_SOURCES, NUMERIC_FIELDS, TEXT_FIELDS
from gasline.metrology.arrays import Integers
from gasline.quality import QUALITY_NAMES

_HEADER = ",".join(("time", *NUMERIC_FIELDS, *TEXT_FIELDS)).encode() + b"\n"
_UNTIMED = b"," * (len(NUMERIC_FIELDS) + 2) + b"bad,time_bad\n"


def results_as_csv(batches: Iterable[Results], untimed: Integers) -> Iterator[bytes]:
    """`untimed` gives, for each row of the archive that has no time, the number of results before it."""
    yield _HEADER
    done = 0
    for results in filter(len, batches):
        times = _times(results.time)
        for place in untimed[(untimed >= done) & (untimed < done + len(results))].tolist():
            times[place - done] = _UNTIMED + times[place - done]
        yield b"".join(chain.from_iterable(zip(times, _numbers(results), _texts(results), strict=True)))
        done += len(results)
    yield _UNTIMED * int(np.count_nonzero(untimed >= done))


def _times(times: Integers) -> list[bytes]:
    moments = times.astype("datetime64[us]").astype("datetime64[us]" if (times % SECOND).any() else "datetime64[s]")
    return [text.removesuffix(b".000000") + b"Z," for text in moments.astype("S").tolist()]


def _numbers(results: Results) -> list[bytes]:
    """JSON has the shortest digits that give the same float back, and writes NaN as null."""
    columns = (results.field(name).tolist() for name in NUMERIC_FIELDS)
    return msgspec.json.encode(list(zip(*columns, strict=True)))[:-2].translate(None, b"[nul").split(b"],")


def _texts(results: Results) -> list[bytes]:
    states = list(
        zip(
            *(column.tolist() for column in (results.cv_source, results.quality, results.flags, results.inputs)),
            strict=True,
        )
    )
    texts = {}
    for source, quality, flags, inputs in set(states):
        names = flags_text(flags, inputs)
        cells = ("", CV_SOURCES[source], QUALITY_NAMES[quality], f'"{names}"' if "," in names else names)
        texts[source, quality, flags, inputs] = ",".join(cells).encode() + b"\n"
    return [texts[state] for state in states]
