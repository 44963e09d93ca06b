"""Text for a terminal."""

import codecs
import io
import sys
import unicodedata

_SPELLINGS = {
    "−": "-",
    "–": "-",
    "×": "x",
    "·": "*",
    "±": "+/-",
    "°": "deg",
    "→": "->",
    "√": "sqrt",
    "≈": "~",
    "Δ": "d",
    "β": "beta",
    "ε": "epsilon",
    "κ": "kappa",
    "μ": "u",
    "µ": "u",
    "ρ": "rho",
}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def tolerate_any_encoding() -> None:
    """A sign that the terminal's code page lacks is spelled out, instead of ending the command."""
    codecs.register_error("gasline-spell", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="gasline-spell")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    signs = error.object[error.start : error.end]
    text = "".join(_SPELLINGS.get(sign) or unicodedata.normalize("NFKC", sign) for sign in signs)
    return text.encode("ascii", "backslashreplace").decode(), error.end
