import numpy as np

from gasline.clock import HOUR
from gasline_compute.replay.runner import ArchiveRows, Replay


def test_hourly_rows_each_fill_their_hour_and_an_empty_cell_fills_nothing(site_from, site_text):
    site = site_from(site_text.replace(', stale_after = "10 s"', ""))
    values = {"pressure": np.full(4, 4e6), "temperature": np.full(4, 280.0)}
    values["differential_pressure"] = np.array([2e4, np.nan, 2e4, 2e4])
    batches = Replay(site, "plate", [ArchiveRows((490_000 + np.arange(4)) * HOUR, values)], None, print).records()
    hours = [record.fields["flow_time_s"] for batch in batches for record in batch if record.kind == "hourly"]
    assert hours == [3600, 0, 3600, 3600]
