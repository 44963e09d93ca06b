"""The encoding of a text that a person has saved, be it a table or a site file."""

import codecs
import re

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(sample: bytes) -> str | None:
    """The one that a byte-order mark states."""
    return next((encoding for mark, encoding in _MARKS if sample.startswith(mark)), None)


def likely_encodings(sample: bytes) -> list[str]:
    """Likeliest first. Only a code page is a guess, so only code pages come several at a time."""
    if marked := marked_encoding(sample):
        return [marked]
    if sample.count(0) > len(sample) / 4:
        return ["utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"]
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    # A stray byte among sound UTF-8 letters does not make the file another encoding.
    if text.count("\ufffd") > len(re.findall("[^\0-\x7f\ufffd]", text)):
        # Cyrillic words are runs of high bytes, where Western text has one here and there.
        cyrillic = ["cp1251", "cp866", "koi8-u"]
        western = ["cp1252", "cp850", "mac-roman"]
        return cyrillic + western if re.search(rb"[\x80-\xff]{3}", sample) else western + cyrillic
    return ["utf-8"]
