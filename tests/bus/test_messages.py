import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.bus.address import read_address
from gasline.bus.encoding import MAX_MESSAGE, FormatError
from gasline.bus.readings import Readings, channel_key
from gasline.bus.results import Results
from gasline.bus.streams import partition_of
from gasline.fields import NUMERIC_FIELDS
from gasline.quality import all_good


@given(st.sampled_from([0, 1, 7, 12_000]), st.floats(0, 1))
def test_results_come_back_whole_in_messages_that_fit(count, absent):
    chance = np.random.default_rng(count)
    fields = {name: np.where(chance.random(count) < absent, np.nan, chance.random(count)) for name in NUMERIC_FIELDS}
    codes, words, names = np.zeros(count, np.uint8), np.zeros(count, np.uint64), [f"ГРС {n}" for n in range(count)]
    rows = np.arange(count)
    inputs = all_good(count)
    inputs[:] = chance.integers(0, 15, inputs.shape) * (chance.random(inputs.shape[1]) > absent)
    results = Results(names, names, rows, rows, fields, {}, codes, codes, words, inputs, codes > 0)
    messages = list(results.messages())
    decoded = [Results.decode(message) for message in messages]
    assert max(map(len, messages)) <= MAX_MESSAGE
    assert [part.runs[run] for part in decoded for run in part.run] == names
    np.testing.assert_array_equal(np.concatenate([part.inputs for part in decoded]), inputs)
    for name, column in fields.items():
        np.testing.assert_array_equal(np.concatenate([part.field(name) for part in decoded]), column)


def test_a_message_from_a_newer_version_is_refused():
    with pytest.raises(FormatError, match="format 4, from a newer gasline"):
        Readings.decode(b"GL\x04\x00anything")


def test_a_data_folder_from_a_newer_version_is_refused(tmp_path):
    (tmp_path / "bus.json").write_text('{"format": 4}')
    with pytest.raises(FormatError, match="newer gasline"):
        read_address(tmp_path)


def test_names_hash_as_stored_data_expects():
    assert (channel_key("city-gate", "pressure"), partition_of("city-gate", 1024)) == (6502875006043890614, 748)
