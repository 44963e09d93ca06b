"""Quality marks, in the spellings that gateways use."""

from typing import Any

from gasline_ingest.mqtt.formats.item import BAD, GOOD, UNCERTAIN


def read_quality(written: Any) -> int:
    """A quality mark: a truth value, a word, or an OPC DA code (192 is good). What is not known is bad."""
    if written is None or written is True:
        return GOOD
    if type(written) is str:
        word = written.strip().lower()
        if word.isascii() and word.isdecimal() and len(word) < 6:
            return read_quality(int(word))
        if word.startswith("good") or word in ("true", "ok", "valid"):
            return GOOD
        return UNCERTAIN if word.startswith("uncertain") else BAD
    if type(written) is int and 0 < written < 256:
        return GOOD if written == 1 or written >= 192 else UNCERTAIN if 64 <= written < 128 else BAD
    return BAD
