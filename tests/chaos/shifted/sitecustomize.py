"""On the PYTHONPATH of a process under test: adds the seconds in a file to its wall clock, as a step of the host's."""

import os
import time

_file = os.open(os.environ["CHAOS_CLOCK_FILE"], os.O_RDONLY)
_true_ns = time.time_ns

time.time_ns = lambda: _true_ns() + int(os.pread(_file, 16, 0)) * 1_000_000_000
time.time = lambda: time.time_ns() / 1e9
