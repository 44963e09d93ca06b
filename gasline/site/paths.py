"""Paths in the site file, which are relative to the file itself."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).resolve()


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return path


SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
ExistingFile = Annotated[SitePath, AfterValidator(_existing)]
