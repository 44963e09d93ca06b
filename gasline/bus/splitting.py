"""Rows as messages that are small enough for the server."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import msgspec

from gasline.bus.encoding import encode
from gasline.bus.records import Records

Rows = TypeVar("Rows")


def list_messages(entries: Sequence[Any], limit: int) -> Iterator[bytes]:
    """Compressed lists of the entries, in order, of at most `limit` bytes each."""
    return _halved(entries, len(entries), lambda rows, part: rows[part], partial(encode, compress=True), limit)


def record_messages(batch: Records, limit: int) -> Iterator[bytes]:
    """Batches of the records, in order, of at most `limit` bytes each."""
    return _halved(batch, len(batch.runs), _some_records, encode, limit)


def _halved(
    rows: Rows, count: int, cut: Callable[[Rows, slice], Rows], write: Callable[[Rows], bytes], limit: int
) -> Iterator[bytes]:
    if not count:
        return
    if len(message := write(rows)) <= limit or count == 1:
        yield message
        return
    half = count // 2
    yield from _halved(cut(rows, slice(half)), half, cut, write, limit)
    yield from _halved(cut(rows, slice(half, count)), count - half, cut, write, limit)


def _some_records(batch: Records, part: slice) -> Records:
    """Every list of a batch, and every column of its `fields`, has one element for each run."""
    lists = {name: value[part] for name, value in msgspec.structs.asdict(batch).items() if isinstance(value, list)}
    return msgspec.structs.replace(batch, **lists, fields={name: column[part] for name, column in batch.fields.items()})
