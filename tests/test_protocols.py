"""Each protocol that is declared has all of its parts."""

from inspect import iscoroutinefunction

import pytest
from pydantic import TypeAdapter

from gasline.site.sources import SOURCE_KINDS, SourceTable
from gasline_ingest.registry import listing_printer, source_class
from gasline_ingest.source import Source


@pytest.mark.parametrize("protocol", SOURCE_KINDS)
def test_a_declared_protocol_has_its_table_its_source_and_its_listing(protocol):
    kind = SOURCE_KINDS[protocol]
    for scheme in kind.schemes:
        place = "/dev/ttyUSB0" if scheme == "serial" else f"host:{kind.usual_port}"
        written = {"type": protocol, "url": f"{scheme}://{place}"}
        assert type(TypeAdapter(SourceTable).validate_python(written)) is kind.table
    assert issubclass(source_class(protocol), Source)
    assert iscoroutinefunction(listing_printer(protocol))
