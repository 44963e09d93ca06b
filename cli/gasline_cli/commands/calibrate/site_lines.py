"""The form in which a fit is printed: TOML for the site file, with the findings as its comments."""

import json
import re
from collections.abc import Iterable


def run_place(run: str) -> str:
    return f"runs.{run if re.fullmatch(r'[A-Za-z0-9_-]+', run) else json.dumps(run, ensure_ascii=False)}"


def commented(findings: Iterable[str], tables: Iterable[str]) -> str:
    return "\n".join([*(f"# {line}".rstrip() for line in findings), *tables])
