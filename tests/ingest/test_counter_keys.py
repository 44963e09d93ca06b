"""Every counter takes the same keys, and ingest converts each in the same way."""

import pytest

from gasline.site.inputs import NAME_KEY, Input
from gasline_ingest.conversion import Conversion
from gasline_ingest.source import Channel, pack_row

COUNTERS = {"volume_counter": "m3", "reverse_volume_counter": "m3", "mass_counter": "kg", "reverse_mass_counter": "kg"}


@pytest.mark.parametrize(("name", "unit"), COUNTERS.items())
def test_a_counter_of_pulses_has_a_rollover_and_no_fallback(name, unit):
    keys = {NAME_KEY: name, "source": "plc", "unit": f"0.01 {unit}", "rate_window": "1 min"}
    counter = Input(**keys, rollover=f"655.36 {unit}")
    readings, _ = Conversion([Channel(0, "run", counter, 30.0)], 1)(pack_row(0, 1, 65535, 0))
    assert counter.rollover - readings.value[0] == pytest.approx(0.01)
    with pytest.raises(ValueError, match="takes no `fallback`"):
        Input(**keys, fallback="last-good")
