"""The states of inputs, as tests write them."""

import numpy as np

from gasline.quality import all_good, input_column


def failed(state, *names):
    """One result's inputs, with these in that state."""
    return dict.fromkeys(names, state)


def input_states(rows, shape=None):
    """`InputStates` from values of `failed`, with 0 for "all good". They are broadcast to `shape` first."""
    rows = np.asarray(rows, object)
    rows = np.broadcast_to(rows, rows.shape if shape is None else shape).ravel()
    states = all_good(len(rows))
    for row in np.flatnonzero(rows):
        for name, state in rows[row].items():
            states[row, input_column(name)] = state
    return states
