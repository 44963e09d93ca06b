"""Public reference data, which is read in place and is not part of the repository."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("GASLINE_REFERENCE", Path(__file__).parents[3] / "shared"))


def reference_file(name):
    """A path such as "data/aga8_five_gases_z.csv". Without the file the test is skipped, and in CI it fails."""
    path = FOLDER / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"the reference file {name} is absent")
    return path
