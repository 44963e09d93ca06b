"""No public name is lost, no CSV column moves, and no name becomes public unnoticed."""

import pytest

from tests.public.names import in_order, listed_names, present_names, unlisted


@pytest.mark.timeout(500)
def test_the_product_has_exactly_the_listed_names(tmp_path, caplog):
    caplog.set_level("CRITICAL", "paho")
    present, listed = present_names(tmp_path), listed_names()
    lost, new = "\n".join(in_order(listed - present)), "\n".join(in_order(unlisted(present, listed)))
    assert not lost, f"these are released and must keep working, each column in its place:\n{lost}"
    assert not new, f"if these are to be public for good, run `.venv/bin/python -m tests.public.names`:\n{new}"
