"""Text from the field, written so that a site file reads it back unchanged and a terminal obeys nothing in it."""

import json
import re


def quoted(text: str) -> str:
    # The site file would take ${NAME} for an environment variable.
    literal = re.sub(r"\$(?=\{\w+(:-[^}]*)?\})", "$$", json.dumps(text, ensure_ascii=False))
    return "".join(letter if letter.isprintable() else _escaped(letter) for letter in literal)


def table_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else quoted(name)


def _escaped(letter: str) -> str:
    # TOML has no way to write half of a surrogate pair.
    return "�" if "\ud800" <= letter <= "\udfff" else f"\\U{ord(letter):08x}"
