"""Results and records made by hand, for the tests of the InfluxDB writer."""

import numpy as np

from gasline.bus.records import Records
from gasline.bus.results import Results
from gasline.clock import HOUR, SECOND
from tests.support.states import input_states

T0 = 1_768_456_800 * SECOND


def results_of(*rows, supersedes=False):
    """Each row is (run, second after T0, fields). Other columns, such as `quality`, may be among the fields."""
    runs = list(dict.fromkeys(run for run, _, _ in rows))
    words = {"cv_source": np.uint8, "quality": np.uint8, "flags": np.uint64}
    names = {name for _, _, fields in rows for name in fields} - {*words, "inputs", "supersedes"}
    return Results(
        runs=runs,
        stations=["north"] * len(runs),
        run=np.array([runs.index(run) for run, _, _ in rows], np.int64),
        time=np.array([T0 + round(second * SECOND) for _, second, _ in rows], np.int64),
        fields={name: np.array([fields.get(name, np.nan) for _, _, fields in rows], float) for name in names},
        values={},
        inputs=input_states([fields.get("inputs", 0) for _, _, fields in rows]),
        supersedes=np.array([fields.get("supersedes", supersedes) for _, _, fields in rows], bool),
        **{name: np.array([fields.get(name, 0) for _, _, fields in rows], kind) for name, kind in words.items()},
    )


def records_of(by_run, revision=1, kind="hourly", start=T0, station="north"):
    names = {name for fields in by_run.values() for name in fields}
    columns = {name: np.array([fields.get(name, np.nan) for fields in by_run.values()], float) for name in names}
    count = len(by_run)
    gases, revisions = ["natural-gas"] * count, [revision] * count
    return Records(kind, start, start + HOUR, start + HOUR, list(by_run), [station] * count, gases, revisions, columns)
