"""Published data, which is read in place and is not part of the repository. Only comparisons with it may need it."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("GASLINE_REFERENCE", Path(__file__).parents[3] / "shared"))


def has_reference(name):
    return (FOLDER / name).exists()


def reference_file(name):
    """A path such as "data/aga8_five_gases_z.csv". Without the file the test is skipped, and in CI it fails."""
    path = FOLDER / name
    if not has_reference(name):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"the reference file {name} is absent")
    return path
